#include "host/model/scheduled/instant.hpp"

#include "host/model/scheduled/setting.hpp"

namespace varclock {

Clockwork::Clockwork(const Problem& problem)
    : problem_(problem), conditions_(static_cast<int>(conditions_of(problem).size())) {
  for (int j = 0; j < dims_; ++j) growths_[j] = problem.growth_of(j);
}

void Clockwork::set(std::span<const double> place, Instant& instant) const {
  const Clock& clock = problem_.clock();
  const Medium& medium = problem_.medium();
  const double tau = clock.tau(place[0]), span = clock.end - clock.start;
  if (has_k0_) instant.k0 = problem_.entrance().resolve_k0(place[1]);
  if (conditions_ > (has_k0_ ? 2 : 1)) {
    const TelegraphLaw law = telegraph_law(clock, place.back());
    instant.variance = law.variance(tau);
    instant.progress_by_time = law.rate(tau) / span;
    instant.progress_by_tau_c = law.sensitivity(tau) / place.back();
  } else {
    instant.variance = clock.law->variance(tau);
    instant.progress_by_time = (has_several_shapes_ ? 1 : clock.law->rate(tau)) / span;
  }
  const bool rescales = problem_.propagator().rescales();
  for (int j = 0; j < dims_; ++j) {
    const VarianceLaw& own = *medium.clock_of(j).law;
    const Instant::Changing added = has_several_shapes_ ? Instant::Changing(own.variance(tau), own.rate(tau))
                                                        : Instant::Changing(instant.variance, 1);
    instant.axis_variances[j] = rescales ? Instant::Changing(0.0) : added;
    instant.scales[j] = sqrt(added * growths_[j] + 1.0) * frame_.scale_of(j);
    instant.origins[j] = frame_.origin[j] + medium.shift_of(j, place[0]);
    instant.speeds[j] = medium.speed_of(j, place[0]);
  }
  if (rescales) instant.variance = 0;
}

void Clockwork::to_model(const Instant& instant, const double* row, float* point) const {
  frame_.turn_to_model([&](int j) { return (row[j] - instant.origins[j]) / instant.scales[j].primal; },
                       point);
}

void Clockwork::to_user(const Instant& instant, const double* point, double* row) const {
  for (int j = 0; j < dims_; ++j)
    row[j] = instant.origins[j] + instant.scales[j].primal * frame_.along_column(j, point);
}

void Clockwork::finish(const Instant& instant, const double* row, const Density& density, double& log,
                       double* by_row, double* by_conditions) const {
  log = density.log;
  for (int j = 0; j < dims_; ++j) log -= std::log(instant.scales[j].primal);
  if (by_row == nullptr) return;
  double by_progress = density.by_progress, by_drift = 0;
  for (int j = 0; j < dims_; ++j) {
    const auto [scale, growth] = instant.scales[j];
    by_row[j] = frame_.along_column(j, density.by_point.data()) / scale;
    by_progress -= (1 + by_row[j] * (row[j] - instant.origins[j])) * growth / scale;
    by_drift -= by_row[j] * instant.speeds[j];
  }
  by_conditions[conditions_ - 1] = by_progress * instant.progress_by_tau_c;  // unless one of these is last
  if (has_k0_) by_conditions[1] = density.by_k0;
  by_conditions[0] = by_progress * instant.progress_by_time + by_drift;
}

}  // namespace varclock
