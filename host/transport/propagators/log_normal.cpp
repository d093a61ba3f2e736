#include "host/transport/propagators/log_normal.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"

namespace varclock {

double LogNormalPropagator::kurtosis(double variance, const Moments& entrance) const {
  // Fourth cumulants add. The floor keeps the slope of the spread finite.
  const double cumulant = marginal_kurtosis(variance, entrance) * std::pow(entrance.variance + variance, 2) -
                          entrance.kurtosis * std::pow(entrance.variance, 2);
  return std::max(1e-4, cumulant / (variance * variance));
}

// b^2 = ln(1 + K_T / 3) / 4
double LogNormalPropagator::spread(double variance, const Moments& entrance) const {
  return std::sqrt(std::log1p(kurtosis(variance, entrance) / 3)) / 2;
}

Mixture LogNormalPropagator::displacement(double variance, const Moments& entrance) const {
  const double b = spread(variance, entrance);
  const double step = std::min(0.7, 0.35 / b);
  std::vector<Component> parts;
  // The trapezoid rule in zeta. The fourth moment comes from about zeta = 4 b.
  for (auto k = static_cast<int>(-5.5 / step); k * step < 4 * b + 5; ++k) {
    const double zeta = k * step;
    parts.push_back({std::exp(-zeta * zeta / 2), 0, variance * std::exp(2 * b * (zeta - b))});
  }
  return Mixture(std::move(parts));
}

double LogNormalPropagator::extent(double variance, const Moments& entrance) const {
  const double b = spread(variance, entrance);
  return std::sqrt(variance) * std::max(5.5, 3.5 * std::exp(b * (std::min(4 * b + 2.5, 5.0) - b)));
}

void LogNormalPropagator::describe(double variance, const Moments& entrance, Level& level) const {
  const double step = 1e-3 * variance;
  const double above = std::min(1.0, variance + step);
  level.b = static_cast<float>(spread(variance, entrance));
  level.b_rate = static_cast<float>((spread(above, entrance) - spread(variance - step, entrance)) /
                                    (above - variance + step));
}

void LogNormalPropagator::check(const Moments& entrance) const {
  if (entrance.kurtosis >= 0) return;
  throw InputError(
      "this kernel can only add tails, so it cannot keep the entrance's negative excess kurtosis of {:.3g}; "
      "use "
      "⟦kernel=gaussian⟧",
      entrance.kurtosis);
}

// The propagator is a function of the variance, so where the law is flat the first row stands for all.
TablePropagator::Rows TablePropagator::rows_of(const PropagatorSpec& spec, const Clock& clock) {
  if (spec.taus.size() != spec.kurtoses.size() || spec.taus.size() < 2 ||
      !std::is_sorted(spec.taus.begin(), spec.taus.end())) {
    throw InputError("a kurtosis table needs two or more rows, with rising times");
  }
  if (spec.taus.back() < 1 - 1e-9) {
    throw InputError("the kurtosis table ends at time {:g}, before the law's end at {:g}; shorten the law",
                     clock.time(spec.taus.back()), clock.end);
  }
  Rows rows{{clock.start}, {0}, {spec.kurtoses[0]}};
  for (std::size_t i = 0; i < spec.taus.size(); ++i) {
    const double tau = std::clamp(spec.taus[i], 0.0, 1.0);
    const double variance = clock.law->variance(tau);
    if (variance <= rows.variances.back() + 1e-9) continue;
    rows.times.push_back(clock.time(tau));
    rows.variances.push_back(variance);
    rows.kurtoses.push_back(spec.kurtoses[i]);
  }
  return rows;
}

TablePropagator::TablePropagator(const PropagatorSpec& spec, const Clock& clock)
    : rows_(rows_of(spec, clock)), curve_(rows_.variances, rows_.kurtoses) {}

// The entrance has the kurtosis that it has, so any difference from the table fades out by its next row.
double TablePropagator::marginal_kurtosis(double variance, const Moments& entrance) const {
  const double fade = std::max(0.0, 1 - variance / rows_.variances[1]);
  return curve_.value(variance) + (entrance.kurtosis - rows_.kurtoses[0]) * fade * fade;
}

void TablePropagator::check(const Moments& entrance) const {
  for (std::size_t i = 1; i < rows_.times.size(); ++i) {
    const double share = entrance.variance / (entrance.variance + rows_.variances[i]);
    const double least = entrance.kurtosis * share * share;
    if (rows_.kurtoses[i] >= least - 1e-3) continue;
    throw InputError(
        "the kernel cannot reach a kurtosis of {:.3g} at time {:g}: it only adds tails, and the entrance "
        "alone "
        "leaves {:.3g}; smooth the table, or use ⟦kernel=gaussian⟧",
        rows_.kurtoses[i], rows_.times[i], least);
  }
}

}  // namespace varclock
