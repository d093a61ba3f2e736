#include "host/transport/propagators/drawn.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "kernels/math/kick.hpp"

namespace varclock {
namespace {

double score_of_node(double node) { return (node - (kKickNodes - 1) / 2.0) * kKickSpacing; }

// Over the scores within `reach`, about 0.
PowerSums power_sums_of(const KickQuantiles& quantiles, double reach = score_of_node(kKickNodes - 1)) {
  const Quadrature rule =
      gauss_legendre(-reach, reach, static_cast<int>(std::lround(2 * reach / kKickSpacing)));
  PowerSums sums;
  for (std::size_t i = 0; const double score : rule.nodes)
    sums = sums + PowerSums::of(math::quantile_at(quantiles, static_cast<float>(score)),
                                rule.weights[i++] * std::exp(-score * score / 2));
  return sums;
}

}  // namespace

PropagatorSpec propagator_of_draws(const Samples& draws) {
  constexpr Index kFewestDraws = 100;
  constexpr double kLargestMiss = 0.02;  // of the distribution function, beyond chance
  constexpr double kFarScore = 4.4,
                   kMostFarShare = 0.1;  // of the variance, in the outermost 1e-5 of the draws
  if (draws.dims() != 1 || draws.rows() < kFewestDraws)
    throw InputError("a kernel needs at least {} draws in one column, and has {} in {}", kFewestDraws,
                     draws.rows(), draws.dims());
  const Moments moments = moments_of(draws.values, draws.weights);
  if (!(moments.variance > 0 && std::isfinite(moments.variance)))
    throw InputError("the kernel's draws must have a finite variance above 0");
  std::vector<double> values = draws.values, weights = draws.weights, chances;
  sort_weighted(values, weights);
  double total = 0;
  for (std::size_t row = 0; row < values.size(); ++row) {
    values[row] = (values[row] - moments.mean) / std::sqrt(moments.variance);
    chances.push_back((total += weight_at(weights, row)) - weight_at(weights, row) / 2);
  }
  const auto between = [](const std::vector<double>& x, const std::vector<double>& y, double at) {
    const Index above = std::upper_bound(x.begin() + 1, x.end() - 1, at) - x.begin();
    return std::lerp(y[above - 1], y[above],
                     std::fmin(1, std::fmax(0, (at - x[above - 1]) / (x[above] - x[above - 1]))));
  };
  KickQuantiles quantiles{};
  for (int node = 0; node < kKickNodes; ++node) {
    quantiles[node] = static_cast<float>(between(chances, values, total * normal_cdf(score_of_node(node))));
    if (node == 0) continue;
    const double found =
        between(values, chances, std::midpoint<double>(quantiles[node - 1], quantiles[node])) / total;
    if (std::abs(found - normal_cdf(score_of_node(node - 0.5))) >
        kLargestMiss + 1 / std::sqrt(draws.effective_rows()))
      throw InputError(
          "the kernel's draws have point masses or gaps, and a kernel must be a smooth distribution");
  }
  const PowerSums sums = power_sums_of(quantiles);
  if (power_sums_of(quantiles, kFarScore).second < (1 - kMostFarShare) * sums.second)
    throw InputError("the kernel's tails are so heavy that its variance cannot be matched to a law");
  const Moments own = moments_about(0, sums);
  PropagatorSpec spec{"draws"};
  for (const float value : quantiles) spec.quantiles.push_back((value - own.mean) / std::sqrt(own.variance));
  return spec;
}

DrawnPropagator::DrawnPropagator(const PropagatorSpec& spec) {
  if (spec.quantiles.size() == kKickNodes)
    std::ranges::transform(spec.quantiles, quantiles_.begin(),
                           [](double value) { return static_cast<float>(value); });
  const Moments own = moments_about(0, power_sums_of(quantiles_));
  if (!std::ranges::is_sorted(quantiles_) || !(std::abs(own.mean) + std::abs(own.variance - 1) < 1e-4))
    throw InputError("the kernel has no table of its shape; use ⟦kernel=draws:FILE⟧");
  kurtosis_ = own.kurtosis;
}

// The trapezoid rule in the score. Each normal is wide enough to meet its neighbours, and all then shrink to
// keep the variance.
Mixture DrawnPropagator::displacement(double variance, const Moments& /*entrance*/) const {
  constexpr int kInCell = 4;
  constexpr double kOverlap = 0.7, kNarrowest = 0.01;
  std::vector<Component> parts;
  PowerSums sums;
  double widths = 0;
  for (int at = 0; at < kInCell * (kKickNodes - 1); ++at) {
    const double score = score_of_node((at + 0.5) / kInCell);
    const double step = (quantiles_[at / kInCell + 1] - quantiles_[at / kInCell]) / kInCell;
    const Component& part = parts.emplace_back(
        Component{std::exp(-score * score / 2), math::quantile_at(quantiles_, static_cast<float>(score)),
                  std::pow(std::max(kOverlap * step, kNarrowest), 2)});
    sums = sums + PowerSums::of(part.mean, part.weight);
    widths += part.weight * part.variance;
  }
  const double scale = variance * sums.weight / (sums.second + widths);
  for (Component& part : parts) part = {part.weight, part.mean * std::sqrt(scale), part.variance * scale};
  return Mixture(std::move(parts));
}

double DrawnPropagator::extent(double variance, const Moments& /*entrance*/) const {
  return std::sqrt(variance) *
         std::max(-math::quantile_at(quantiles_, -5.5F), math::quantile_at(quantiles_, 5.5F));
}

void DrawnPropagator::describe(double /*variance*/, const Moments& /*entrance*/, Level& level) const {
  level.kick_quantiles = quantiles_;
}

}  // namespace varclock
