// Fits the joint mixture. With tails it is a mixture of independent-component models (Lee, Lewicki and
// Sejnowski, 2000) whose axes are orthogonal.
#include <algorithm>
#include <cmath>
#include <string_view>

#include "host/base/conditioned_rows.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/principal_axes.hpp"
#include "host/model/scheduled/joint_mixture.hpp"

namespace varclock {
namespace {

constexpr int kWidths = math::kMixtureWidths;
constexpr Index kBatchRows = 4096;
using Sums = math::MixtureSums;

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

// Means over a part's rows, [what][axis], where math::MixtureSums numbers the first.
using PartMeans = Eigen::MatrixXd;

// As TrainingSettings::mixture holds them.
std::vector<float> flattened(const std::vector<MixturePart>& parts) {
  std::vector<float> flat;
  for (const MixturePart& part : parts) {
    Eigen::MatrixXd widths(2 * kWidths, part.mean.size());
    widths << part.shares, part.variances;
    Eigen::VectorXd all(1 + part.mean.size() + part.axes.size() + widths.size());
    all << part.weight, part.mean, part.axes.reshaped(), widths.reshaped();
    flat.insert(flat.end(), all.begin(), all.end());
  }
  return flat;
}

class MixtureFit {
 public:
  MixtureFit(Backend& backend, const Entrance& entrance, const MixtureChoice& choice)
      : backend_(backend), entrance_(entrance), choice_(choice) {}

  // Steps on random batches of these rows, which end more and more gently.
  void improve(std::vector<MixturePart>& parts, const std::vector<Index>& rows) {
    const Index steps =
        std::max<Index>(100, 800 / dims_);  // parts overlap more in few coordinates, which slows it
    const Jobs::Kept kept = backend_.jobs().keep_all(rows);
    for (int step = 0; step < steps; ++step) {
      const double rate = std::ssize(rows) <= kBatchRows || step < steps - 50 ? 1
                          : step < steps - 30                                 ? 0.3
                                                                              : 0.07;
      take_step(parts, rows, kBatchRows, rate);
      ++batches_;
    }
  }

  // Moves the share `rate` of the way to the parts that at most so many of these rows ask for.
  void take_step(std::vector<MixturePart>& parts, std::span<const Index> rows, Index most, double rate,
                 bool with_tails = true) const {
    const std::vector<double> sums = expect(parts, rows, most, nullptr);
    const Eigen::Map<const Eigen::MatrixXd> all(sums.data(), Sums::kScoreTimesY + dims_,
                                                std::ssize(parts) * dims_);
    const double total = all.middleRows(Sums::kShare, kWidths).sum() / static_cast<double>(dims_);
    backend_.context().threads.for_each(std::ssize(parts), [&](Index k) {
      const double mass = all.col(k * dims_).segment(Sums::kShare, kWidths).sum();
      parts[k].weight = std::max(1e-12, std::lerp(parts[k].weight, mass / total, rate));
      if (mass < 1e-6) return;
      const PartMeans means = all.middleCols(k * dims_, dims_) / mass;
      with_tails&& choice_.has_tails ? move_with_tails(parts[k], means, rate)
                                     : move_normal(parts[k], means, rate);
    });
  }

  std::vector<double> log_densities(const std::vector<MixturePart>& parts,
                                    std::span<const Index> rows) const {
    std::vector<double> values(rows.size());
    expect(parts, rows, std::ssize(rows), values.data());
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
  std::vector<double> expect(const std::vector<MixturePart>& parts, std::span<const Index> rows, Index most,
                             double* log_densities) const {
    backend_.context().throw_if_stopping();
    const std::vector<float> terms =
        mixture_without_noise({.net = {entrance_.dims()}, .batch = {}, .mixture = flattened(parts)});
    return backend_.jobs().run(
        Sums{.rows = std::min(most, std::ssize(rows)),
             .samples = entrance_.rows(),
             .choices = std::ssize(rows),
             .mixture = {terms.data(), static_cast<int>(parts.size()), entrance_.dims()},
             .entrance = entrance_.samples().data(),
             .weights = entrance_.weights().empty() ? nullptr : entrance_.weights().data(),
             .chosen = rows.data(),
             .seed = choice_.seed,
             .batch = batches_,
             .logs = log_densities});
  }

  // The share of a mean over `rows` rows that stays as it was, so that nothing collapses on a few of them.
  double inertia(double share, double prior_rows) const {
    return prior_rows / (prior_rows + share * entrance_.effective_rows());
  }

  void move_normal(MixturePart& part, const PartMeans& means, double rate) const {
    const Eigen::VectorXd variances = part.axis_variances();
    const auto y = [&](Index axis) { return -means(Sums::kScore, axis) * variances[axis]; };
    Eigen::MatrixXd covariance(dims_, dims_);
    for (Index a = 0; a < dims_; ++a) {
      for (Index b = 0; b < dims_; ++b)
        covariance(a, b) = -rate * (means(Sums::kScoreTimesY + b, a) * variances[a] + rate * y(a) * y(b));
      covariance(a, a) += (1 - rate) * variances[a];
      part.mean += rate * y(a) * part.axes.col(a);
    }
    const double kept = part.weight > 0.999 ? 0 : inertia(part.weight, 1);
    const auto [values, vectors] = principal_axes(covariance);
    part.axes = part.axes.lazyProduct(vectors).eval();
    set_widths(part, values.cwiseMax(kept * values.mean()), false);
  }

  void move_with_tails(MixturePart& part, const PartMeans& means, double rate) const {
    const Eigen::VectorXd squares = means.middleRows(Sums::kSquare, kWidths).colwise().sum().transpose();
    for (Index a = 0; a < dims_; ++a) {
      double precision = 0;
      for (int m = 0; m < kWidths; ++m) precision += means(Sums::kShare + m, a) / part.variances(m, a);
      part.mean -= rate * means(Sums::kScore, a) / precision * part.axes.col(a);
      std::array<std::pair<double, double>, kWidths> widths;
      for (int m = 0; m < kWidths; ++m) {
        const double share = means(Sums::kShare + m, a) + 1e-12;
        const double variance =
            std::lerp(means(Sums::kSquare + m, a) / share, squares[a], inertia(part.weight * share, 0.5));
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
        const double curvature = std::max(0.0, means(Sums::kScoreSquare, a) * squares[b] +
                                                   means(Sums::kScoreSquare, b) * squares[a] - 2) +
                                 0.1;
        const double angle = std::clamp(
            rate * (means(Sums::kScoreTimesY + b, a) - means(Sums::kScoreTimesY + a, b)) / curvature, -0.2,
            0.2);
        const Eigen::VectorXd first = part.axes.col(a);
        part.axes.col(a) = std::cos(angle) * first + std::sin(angle) * part.axes.col(b);
        part.axes.col(b) = std::cos(angle) * part.axes.col(b) - std::sin(angle) * first;
      }
    }
  }

  Backend& backend_;
  const Entrance& entrance_;
  Jobs::Kept samples_ = backend_.jobs().keep_all(entrance_.samples());
  Jobs::Kept weights_ = backend_.jobs().keep_all(entrance_.weights());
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

std::vector<float> fit_mixture(Backend& backend, const Entrance& entrance, const MixtureChoice& choice) {
  constexpr double kPolishedValues = 3e7;
  const Index dims = entrance.dims();
  const std::vector<Index> all = first_rows(entrance.rows());
  MixtureFit fit(backend, entrance, choice);
  std::vector<MixturePart> parts{{1, Eigen::VectorXd::Zero(dims), Eigen::MatrixXd::Identity(dims, dims)}};
  fit.set_widths(parts[0], Eigen::VectorXd::Constant(dims, entrance.pooled_moments(0).variance), false);
  for (int pass = 0; pass < 2; ++pass)
    fit.take_step(parts, all, entrance.rows(), 1, false);  // the second resolves thin axes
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
  const Jobs::Kept kept = backend.jobs().keep_all(all);
  for (int step = 0; step < steps; ++step) fit.take_step(parts, all, entrance.rows(), 1);
  return flattened(parts);
}

}  // namespace varclock
