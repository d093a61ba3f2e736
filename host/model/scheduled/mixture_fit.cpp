// Fits the joint mixture. With tails it is a mixture of independent-component models (Lee, Lewicki and
// Sejnowski, 2000) whose axes are orthogonal.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <string_view>

#include "host/base/uncertainty.hpp"
#include "host/model/principal_axes.hpp"
#include "host/model/scheduled/joint_mixture.hpp"

namespace varclock {
namespace {

constexpr int kWidths = math::kMixtureWidths;
constexpr Index kFitPiece = 256;

// Each matrix of widths is [width][axis], the widest first.
struct MixturePart {
  double weight;
  Eigen::VectorXd mean;
  Eigen::MatrixXd axes;  // as columns
  Eigen::MatrixXd shares = {}, variances = {};

  Eigen::VectorXd axis_variances() const {
    return shares.cwiseProduct(variances).colwise().sum().transpose();
  }
};

// Over a part's rows, with y along its axes and g the score there.
struct PartSums {
  explicit PartSums(Index dims) : all(Eigen::MatrixXd::Zero(2 * kWidths + 2 + dims, dims)) {}

  double& share(int width, Index axis) { return all(width, axis); }
  double& square(int width, Index axis) { return all(kWidths + width, axis); }  // of y
  double& g(Index axis) { return all(Index{2} * kWidths, axis); }
  double& g_square(Index axis) { return all(2 * kWidths + 1, axis); }
  double& g_y(Index a, Index b) { return all(2 * kWidths + 2 + a, b); }

  Eigen::MatrixXd all;
};

using Plane = Eigen::Array<float, kFitPiece, 1>;

// One part at a piece of rows.
struct PartAtRows {
  PartAtRows(const MixturePart& part, std::span<const Plane> x)
      : log_density(Plane::Constant(static_cast<float>(std::log(part.weight)))) {
    for (Index a = 0; a < std::ssize(x); ++a) {
      Plane& along = y.emplace_back(Plane::Zero());
      for (Index j = 0; j < std::ssize(x); ++j)
        along += static_cast<float>(part.axes(j, a)) * (x[j] - static_cast<float>(part.mean[j]));
      Plane sum = Plane::Zero();
      const double widest = part.variances(0, a);
      for (int m = 0; m < kWidths; ++m) {
        const double variance = part.variances(m, a);
        Plane& height = belonging.emplace_back(
            Plane::Constant(static_cast<float>(part.shares(m, a) / std::sqrt(variance))));
        if (variance < widest)
          height *= (along.square() * static_cast<float>(0.5 / widest - 0.5 / variance)).max(-40).exp();
        sum += height;
      }
      log_density += sum.log() - along.square() * static_cast<float>(0.5 / widest);
      sum = sum.inverse();
      for (int m = 0; m < kWidths; ++m) belonging[a * kWidths + m] *= sum;
    }
  }

  void add_to(const MixturePart& part, const Plane& weights, PartSums& sums) const {
    for (Index a = 0; a < std::ssize(y); ++a) {
      Plane score = Plane::Zero();
      for (int m = 0; m < kWidths; ++m) {
        const Plane own = weights * belonging[a * kWidths + m];
        sums.share(m, a) += own.sum();
        sums.square(m, a) += (own * y[a].square()).sum();
        score -= belonging[a * kWidths + m] * y[a] * static_cast<float>(1 / part.variances(m, a));
      }
      const Plane weighted = weights * score;
      sums.g(a) += weighted.sum();
      sums.g_square(a) += (weighted * score).sum();
      for (Index b = 0; b < std::ssize(y); ++b) sums.g_y(a, b) += (weighted * y[b]).sum();
    }
  }

  Plane log_density;
  std::vector<Plane> y, belonging;
};

class MixtureFit {
 public:
  MixtureFit(const Context& context, const Entrance& entrance, const MixtureChoice& choice)
      : context_(context), entrance_(entrance), choice_(choice) {}

  // Steps on random batches of these rows, which end more and more gently.
  void improve(std::vector<MixturePart>& parts, std::span<const Index> rows) {
    const Index steps =
        std::max<Index>(100, 800 / dims_);  // parts overlap more in few coordinates, which slows it
    std::vector<Index> batch(4096);
    for (int step = 0; step < steps; ++step) {
      if (rows.size() <= batch.size()) {
        take_step(parts, rows, 1);
        continue;
      }
      for (Index i = 0; i < std::ssize(batch); ++i) {
        const math::Words words = math::Stream<>(choice_.seed, math::Purpose::kMixture, batches_, i).at(0);
        batch[i] = rows[math::uniform_index(words.x, words.y, std::ssize(rows))];
      }
      ++batches_;
      take_step(parts, batch, step < steps - 50 ? 1 : step < steps - 30 ? 0.3 : 0.07);
    }
  }

  // Moves the share `rate` of the way to the parts that these rows ask for.
  void take_step(std::vector<MixturePart>& parts, std::span<const Index> rows, double rate,
                 bool with_tails = true) const {
    std::vector<PartSums> sums = expect(parts, rows, {});
    double total = 0;
    for (PartSums& own : sums) total += own.all.col(0).head(kWidths).sum();
    for (std::size_t k = 0; k < parts.size(); ++k) {
      const double mass = sums[k].all.col(0).head(kWidths).sum();
      parts[k].weight = std::max(1e-12, std::lerp(parts[k].weight, mass / total, rate));
      if (mass < 1e-6) continue;
      sums[k].all /= mass;
      with_tails&& choice_.has_tails ? move_with_tails(parts[k], sums[k], rate)
                                     : move_normal(parts[k], sums[k], rate);
    }
  }

  std::vector<double> log_densities(const std::vector<MixturePart>& parts,
                                    std::span<const Index> rows) const {
    std::vector<double> values(rows.size());
    expect(parts, rows, values);
    return values;
  }

  void set_widths(MixturePart& part, const Eigen::VectorXd& variances, bool with_tails = true) const {
    const Eigen::Vector4d shares(0.12, 0.33, 0.35, 0.2);
    const Eigen::Vector4d factors =
        with_tails && choice_.has_tails ? Eigen::Vector4d(3, 1.3, 0.55, 0.15) : Eigen::Vector4d::Ones();
    part.shares = shares.replicate(1, dims_);
    part.variances = (factors / factors.dot(shares) * variances.transpose()).cwiseMax(choice_.least_variance);
  }

  // Along the widest axis of the part that is heaviest and widest.
  void split(std::vector<MixturePart>& parts) const {
    constexpr double kApart = 0.7;
    MixturePart& whole = *std::ranges::max_element(parts, {}, [](const MixturePart& part) {
      return part.weight * std::sqrt(part.axis_variances().maxCoeff());
    });
    Eigen::VectorXd variances = whole.axis_variances();
    const Index widest = std::max_element(variances.begin(), variances.end()) - variances.begin();
    const Eigen::VectorXd apart = kApart * std::sqrt(variances[widest]) * whole.axes.col(widest);
    variances[widest] *= 1 - kApart * kApart;
    set_widths(whole, variances);
    whole.weight /= 2;
    MixturePart other = whole;
    whole.mean += apart;
    other.mean -= apart;
    parts.push_back(std::move(other));
  }

 private:
  // With `log_densities` it fills those, and makes no sums.
  std::vector<PartSums> expect(const std::vector<MixturePart>& parts, std::span<const Index> rows,
                               std::span<double> log_densities) const {
    context_.throw_if_stopping();
    const Index tasks = std::min<Index>(16, ceil_div(std::ssize(rows), kFitPiece));
    std::vector sums(tasks, std::vector(parts.size(), PartSums(dims_)));
    context_.threads.for_each(tasks, [&](Index task) {
      for (Index first = task * kFitPiece; first < std::ssize(rows); first += tasks * kFitPiece) {
        const Index count = std::min(kFitPiece, std::ssize(rows) - first);
        std::vector<Plane> x(dims_, Plane::Zero());
        Plane weights = Plane::Zero();
        for (Index i = 0; i < count; ++i) {
          for (Index j = 0; j < dims_; ++j) x[j][i] = entrance_.samples()[rows[first + i] * dims_ + j];
          weights[i] = static_cast<float>(weight_at(entrance_.weights(), rows[first + i]));
        }
        std::vector<PartAtRows> found;
        Plane largest = Plane::Constant(-3e38F);
        for (const MixturePart& part : parts) largest = largest.max(found.emplace_back(part, x).log_density);
        Plane total = Plane::Zero();
        for (PartAtRows& own : found) total += own.log_density = (own.log_density - largest).max(-40).exp();
        for (Index i = 0; i < count && !log_densities.empty(); ++i)
          log_densities[first + i] = largest[i] + std::log(total[i]);
        for (std::size_t k = 0; k < parts.size() && log_densities.empty(); ++k)
          found[k].add_to(parts[k], weights * found[k].log_density / total, sums[task][k]);
      }
    });
    for (Index task = 1; task < tasks; ++task) {
      for (std::size_t k = 0; k < parts.size(); ++k) sums[0][k].all += sums[task][k].all;
    }
    return sums[0];
  }

  // The share of a mean over `rows` rows that stays as it was, so that nothing collapses on a few of them.
  double inertia(double share, double prior_rows) const {
    return prior_rows / (prior_rows + share * entrance_.effective_rows());
  }

  void move_normal(MixturePart& part, PartSums& sums, double rate) const {
    const Eigen::VectorXd variances = part.axis_variances();
    const auto y = [&](Index axis) { return -sums.g(axis) * variances[axis]; };
    Eigen::MatrixXd covariance(dims_, dims_);
    for (Index a = 0; a < dims_; ++a) {
      for (Index b = 0; b < dims_; ++b)
        covariance(a, b) = -rate * (sums.g_y(a, b) * variances[a] + rate * y(a) * y(b));
      covariance(a, a) += (1 - rate) * variances[a];
      part.mean += rate * y(a) * part.axes.col(a);
    }
    const double kept = part.weight > 0.999 ? 0 : inertia(part.weight, 1);
    const auto [values, vectors] = principal_axes(covariance);
    part.axes = part.axes.lazyProduct(vectors).eval();
    set_widths(part, values.cwiseMax(kept * values.mean()), false);
  }

  void move_with_tails(MixturePart& part, PartSums& sums, double rate) const {
    const Eigen::VectorXd squares = sums.all.middleRows(kWidths, kWidths).colwise().sum().transpose();
    for (Index a = 0; a < dims_; ++a) {
      double precision = 0;
      for (int m = 0; m < kWidths; ++m) precision += sums.share(m, a) / part.variances(m, a);
      part.mean -= rate * sums.g(a) / precision * part.axes.col(a);
      std::array<std::pair<double, double>, kWidths> widths;
      for (int m = 0; m < kWidths; ++m) {
        const double share = sums.share(m, a) + 1e-12;
        const double variance =
            std::lerp(sums.square(m, a) / share, squares[a], inertia(part.weight * share, 0.5));
        const double new_share = std::lerp(part.shares(m, a), share, rate);
        widths[m] = {std::lerp(part.variances(m, a), variance, rate * share / new_share),
                     std::max(new_share, 1e-7)};
      }
      std::ranges::sort(widths, std::greater<>());
      for (int m = 0; m < kWidths; ++m) {
        part.variances(m, a) = std::max({widths[m].first, 1e-3 * squares[a], choice_.least_variance});
        part.shares(m, a) = widths[m].second;
      }
    }
    // Newton's step in the angle of each pair of axes, with the curvature that independent axes would have.
    for (Index a = 0; a < dims_; ++a) {
      for (Index b = 0; b < a; ++b) {
        const double curvature =
            std::max(0.0, sums.g_square(a) * squares[b] + sums.g_square(b) * squares[a] - 2) + 0.1;
        const double angle = std::clamp(rate * (sums.g_y(a, b) - sums.g_y(b, a)) / curvature, -0.2, 0.2);
        const Eigen::VectorXd first = part.axes.col(a);
        part.axes.col(a) = std::cos(angle) * first + std::sin(angle) * part.axes.col(b);
        part.axes.col(b) = std::cos(angle) * part.axes.col(b) - std::sin(angle) * first;
      }
    }
  }

  const Context& context_;
  const Entrance& entrance_;
  MixtureChoice choice_;
  Index dims_ = entrance_.dims();
  Index batches_ = 0;
};

// Equal rows count as one group: a copy among the fitted rows would vouch for any number of parts.
std::vector<std::uint64_t> groups_or_copies(const Entrance& entrance) {
  if (!entrance.groups().empty()) return entrance.groups();
  std::vector<std::uint64_t> labels(entrance.rows());
  const std::size_t bytes = entrance.dims() * sizeof(float);
  for (std::size_t row = 0; row < labels.size(); ++row)
    labels[row] = std::hash<std::string_view>()(
        {reinterpret_cast<const char*>(entrance.samples().data()) + row * bytes, bytes});
  return number_groups(labels);
}

// Adds parts for as long as rows that are held out, by whole groups, gain more than their standard error.
std::vector<MixturePart> grow_by_held_out(MixtureFit& fit, const Entrance& entrance,
                                          std::vector<MixturePart> parts, std::uint64_t seed) {
  constexpr std::size_t kMostHeld = 20'000;
  constexpr int kPatience = 2;
  const std::vector<std::uint64_t> groups = groups_or_copies(entrance);
  std::vector<Index> kept, held;
  std::vector<std::uint64_t> labels;
  std::vector<double> weights;
  for (Index row = 0; row < entrance.rows(); ++row) {
    const auto unit = static_cast<Index>(groups[row]);
    const float place = math::uniform(math::Stream<>(seed, math::Purpose::kMixture, 0, unit).at(1).x);
    const bool is_held = place < std::min(0.2, kMostHeld / static_cast<double>(entrance.rows()));
    (is_held ? held : kept).push_back(row);
    if (is_held) labels.push_back(groups[row]);
    if (is_held && !entrance.weights().empty()) weights.push_back(entrance.weights()[row]);
  }
  if (held.size() < 20 || kept.size() < held.size()) return parts;
  fit.improve(parts, kept);
  std::vector<MixturePart> best = parts;
  std::vector<double> best_values = fit.log_densities(parts, held);
  int failures = 0;
  for (const std::size_t count : {2, 3, 4, 6, 8, 12, 16, 24, 32}) {
    while (parts.size() < count) fit.split(parts);
    fit.improve(parts, kept);
    std::vector<double> values = fit.log_densities(parts, held);
    std::vector<double> gains(values.size());
    std::ranges::transform(values, best_values, gains.begin(), std::minus<>());
    if (moments_of(gains, weights).mean > std::sqrt(error_of_mean(gains, labels, weights).variance)) {
      best = parts;
      best_values = std::move(values);
      failures = 0;
    } else if (++failures > kPatience) {
      break;
    }
  }
  return best;
}

}  // namespace

std::vector<float> fit_mixture(const Context& context, const Entrance& entrance,
                               const MixtureChoice& choice) {
  constexpr double kPolishedValues = 3e7;
  const Index dims = entrance.dims();
  std::vector<Index> all(entrance.rows());
  std::iota(all.begin(), all.end(), 0);
  MixtureFit fit(context, entrance, choice);
  std::vector<MixturePart> parts{{1, Eigen::VectorXd::Zero(dims), Eigen::MatrixXd::Identity(dims, dims)}};
  fit.set_widths(parts[0], Eigen::VectorXd::Constant(dims, entrance.pooled_moments(0).variance), false);
  for (int pass = 0; pass < 2; ++pass) fit.take_step(parts, all, 1, false);  // the second resolves thin axes
  fit.set_widths(parts[0], parts[0].axis_variances());
  if (!choice.parts) parts = grow_by_held_out(fit, entrance, parts, choice.seed);
  while (std::ssize(parts) < choice.parts.value_or(0)) {
    for (const Index count = std::min<Index>(*choice.parts, (3 * std::ssize(parts) + 1) / 2);
         std::ssize(parts) < count;)
      fit.split(parts);
    fit.improve(parts, all);
  }
  const double steps =
      parts.size() == 1 && !choice.has_tails
          ? 0
          : std::clamp(kPolishedValues / static_cast<double>(entrance.samples().size()), 2.0, 100.0);
  for (int step = 0; step < steps; ++step) fit.take_step(parts, all, 1);

  std::vector<float> flat;
  const auto add = [&](const double* values, Index count) {
    flat.insert(flat.end(), values, values + count);
  };
  for (const MixturePart& part : parts) {
    add(&part.weight, 1);
    add(part.mean.data(), dims);
    add(part.axes.data(), dims * dims);
    for (Index a = 0; a < dims; ++a) {
      add(&part.shares(0, a), kWidths);
      add(&part.variances(0, a), kWidths);
    }
  }
  return flat;
}

}  // namespace varclock
