#include "host/inference/tempering.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/conditioned_rows.hpp"
#include "host/base/error.hpp"
#include "host/base/uncertainty.hpp"
#include "kernels/math/random.hpp"

namespace varclock {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Tuned on the closed forms of the tests, and on other simulations of slcp than docs/inference.md reports.
constexpr double kKeptShare = 0.6;  // of the effective particles, at each stage
constexpr int kLastEffort = 3;
constexpr double kJumpShare = 0.1;  // of steps by a whole difference, which go from one mode to another
// The second donor is the nearest of so many, so that steps also suit one narrow mode among several, or a
// ridge.
constexpr std::array kCandidates = {1, 1, 4, 16};
constexpr Index kKeptOfStage = 200;

double open_uniform(std::uint32_t word) { return (word + 0.5) * 0x1p-32; }

VectorXd weights_of(const VectorXd& logs) { return (logs.array() - logs.maxCoeff()).exp(); }

}  // namespace

Tempering::Tempering(const Context& context, std::span<const BoundedPrior> priors, LogLikelihoods likelihood,
                     Effort effort, std::uint64_t seed)
    : context_(&context),
      priors_(priors),
      likelihood_(std::move(likelihood)),
      effort_(effort),
      seed_(seed),
      points_(std::ssize(priors), effort.particles),
      log_priors_(effort.particles),
      ancestors_(effort.particles) {
  context.threads.for_pieces(effort.particles, 256, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      math::Stream<> stream(seed_, math::Purpose::kPosterior, step_, i);
      for (Index p = 0; p < points_.rows(); ++p)
        points_(p, i) = priors_[p].quantile(open_uniform(stream.next().x));
      log_priors_[i] = log_prior(points_.col(i));
    }
  });
  std::iota(ancestors_.begin(), ancestors_.end(), 0);
  heights_ = heights_at(points_);
  if (!std::isfinite(heights_.maxCoeff()))
    throw InputError("the likelihood of these rows is 0 wherever the prior has weight");
  for (const BoundedPrior& prior : priors_) log_evidence_ += std::log(prior.mass());
}

VectorXd Tempering::heights_at(const MatrixXd& points) const {
  return likelihood_(points).unaryExpr(
      [](double height) { return std::isfinite(height) ? height : -HUGE_VAL; });
}

double Tempering::log_prior(const Eigen::Ref<const VectorXd>& point) const {
  double sum = 0;
  for (Index p = 0; p < point.size(); ++p) sum += priors_[p].log_density(point[p]);
  return sum;
}

// By bisection of the rise's logarithm.
double Tempering::next_power(double most) const {
  const double wanted = kKeptShare * static_cast<double>(heights_.array().isFinite().count());
  const auto keeps_enough = [&](double rise) {
    const VectorXd weights = weights_of(rise * heights_);
    return std::pow(weights.sum(), 2) / weights.squaredNorm() >= wanted;
  };
  double high = most - power_;
  if (high <= 0 || keeps_enough(high)) return most;
  double low = std::max(1e-14, 1e-3 * power_);  // so that it always ends
  for (int halving = 0; halving < 16; ++halving) {
    const double middle = std::sqrt(low * high);
    (keeps_enough(middle) ? low : high) = middle;
  }
  return std::min(most, power_ + low);
}

void Tempering::advance_to(double power) {
  while (power_ < power) {
    const double next = next_power(power);
    resample((next - power_) * heights_, next == power ? effort_.draws : effort_.particles);
    power_ = next;
    move(power_ == power ? kLastEffort : 1);
    stages_.push_back({power_, points_.leftCols(std::min(points_.cols(), kKeptOfStage))});
  }
}

void Tempering::blur(const MatrixXd& root) {
  ++step_;
  for (Index i = 0; i < points_.cols(); ++i) {
    math::Stream<> stream(seed_, math::Purpose::kPosterior, step_, i);
    VectorXd noise(points_.rows());
    for (double& one : noise) {
      const math::Words words = stream.next();
      one = math::normal(words.x, words.y);
    }
    const VectorXd tried = points_.col(i) + root * noise;
    if (log_prior(tried) - log_priors_[i] > std::log(open_uniform(stream.next().x))) points_.col(i) = tried;
  }
}

void Tempering::correct_to(const LogLikelihoods& likelihood) {
  likelihood_ = likelihood;
  const VectorXd before = std::exchange(heights_, heights_at(points_));
  resample(power_ * (heights_ - before), points_.cols());
}

// Systematically, and then into a random order.
void Tempering::resample(const VectorXd& log_weights, Index count) {
  const VectorXd weights = weights_of(log_weights);
  const double spacing = weights.sum() / static_cast<double>(count);
  log_evidence_ += log_weights.maxCoeff() + std::log(weights.mean());
  evidence_variance_ +=
      weights.squaredNorm() / std::pow(weights.sum(), 2) - 1 / static_cast<double>(weights.size());
  math::Stream<> stream(seed_, math::Purpose::kPosterior, ++step_, 0);
  std::vector<Index> chosen(count);
  double left = open_uniform(stream.next().x) * spacing;
  for (Index i = 0, source = 0; i < count; ++i, left += spacing) {
    while (left >= weights[source] && source + 1 < weights.size()) left -= weights[source++];
    chosen[i] = source;
    const math::Words words = stream.next();
    std::swap(chosen[i], chosen[math::uniform_index(words.x, words.y, i + 1)]);
  }
  points_ = points_(Eigen::all, chosen).eval();
  heights_ = heights_(chosen).eval();
  log_priors_ = log_priors_(chosen).eval();
  const std::vector<std::uint64_t> before = std::exchange(ancestors_, std::vector<std::uint64_t>(count));
  std::ranges::transform(chosen, ancestors_.begin(), [&](Index source) { return before[source]; });
}

// A random walk forgets its start after a number of steps that grows with the dimension.
void Tempering::move(int factor) {
  const double wanted = factor * (4 + 2 * static_cast<double>(points_.rows()));
  const MatrixXd donors = points_;
  double moved = 0;
  for (int sweeps = 0; moved < wanted && sweeps < factor * effort_.most_sweeps; ++sweeps) {
    context_->throw_if_stopping();
    moved += sweep(donors);
  }
}

double Tempering::sweep(const MatrixXd& donors) {
  const Index count = points_.cols();
  const double best_factor = 2.38 / std::sqrt(2 * static_cast<double>(points_.rows()));  // for a normal
  MatrixXd tried = points_;
  VectorXd tried_priors(count);
  VectorXd hurdles(count);
  ++step_;
  context_->threads.for_pieces(count, 256, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      math::Stream<> stream(seed_, math::Purpose::kPosterior, step_, i);
      const math::Words choices = stream.next();
      const math::Words sizes = stream.next();
      const auto donor = [&](std::uint32_t word) { return static_cast<Index>(word) * count >> 32; };
      const auto from = donors.col(donor(choices.x));
      math::Words others{};
      Index nearest = 0;
      double least = HUGE_VAL;
      for (int k = 0; k < kCandidates[choices.y % kCandidates.size()]; ++k) {
        if (k % 4 == 0) others = stream.next();
        const Index other = donor(std::array{others.x, others.y, others.z, others.w}[k % 4]);
        if (const double square = (donors.col(other) - from).squaredNorm(); square > 0 && square < least)
          std::tie(nearest, least) = std::pair{other, square};
      }
      const double factor = open_uniform(choices.z) < kJumpShare
                                ? 1
                                : best_factor * std::exp(0.5 * math::normal(sizes.x, sizes.y));
      tried.col(i) += (sizes.z % 2 == 0 ? factor : -factor) * (donors.col(nearest) - from);
      tried_priors[i] = log_prior(tried.col(i));
      hurdles[i] = std::log(open_uniform(choices.w));
    }
  });
  std::vector<Index> inside = first_rows(count);
  std::erase_if(inside, [&](Index i) { return !std::isfinite(tried_priors[i]); });
  const VectorXd heights = heights_at(tried(Eigen::all, inside));
  double moved = 0;
  for (Index at = 0; const Index i : inside) {
    const double height = heights[at++];
    if (!(power_ * (height - heights_[i]) + tried_priors[i] - log_priors_[i] > hurdles[i])) continue;
    points_.col(i) = tried.col(i);
    std::tie(heights_[i], log_priors_[i]) = std::pair{height, tried_priors[i]};
    ++moved;
  }
  return moved / static_cast<double>(count);
}

double Tempering::effective_draws() const {
  auto least = static_cast<double>(points_.cols());
  if (std::ranges::min(ancestors_) == std::ranges::max(ancestors_)) return 1;
  for (const auto& row : points_.rowwise()) {
    const std::vector<double> values(row.begin(), row.end());
    least = std::min(least, moments_of(values).variance / error_of_mean(values, ancestors_).variance);
  }
  return least;
}

}  // namespace varclock
