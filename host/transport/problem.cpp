#include "host/transport/problem.hpp"

#include <cmath>

#include "host/base/error.hpp"

namespace varclock {
namespace {

const Clock& checked(const Clock& clock) {
  const bool valid = clock.law && clock.end > clock.start && std::isfinite(clock.end - clock.start) &&
                     clock.added_variance > 0 && std::isfinite(clock.added_variance);
  if (!valid) throw InputError("a law must run forward in time and add a positive, finite variance");
  return clock;
}

}  // namespace

Problem::Problem(Entrance entrance, Clock clock, PropagatorSpec propagator)
    : entrance_(std::move(entrance)),
      clock_(std::move(clock)),
      propagator_spec_(std::move(propagator)),
      propagator_(make_propagator(propagator_spec_, checked(clock_))) {
  if (!entrance_.is_student_t()) propagator_->check(entrance_.pooled_moments(0));
  for (const double k0 : entrance_.k0_set().values) propagator_->check(entrance_.pooled_moments(k0));
}

Problem Problem::student_t(KurtosisSet k0, const Clock& clock, double variance, PropagatorSpec propagator) {
  return {Entrance::student_t(std::move(k0), variance, checked(clock).added_variance), clock,
          std::move(propagator)};
}

Problem Problem::from_samples(const Samples& samples, const Clock& clock, PropagatorSpec propagator) {
  const bool rotate = make_propagator(propagator, checked(clock))->is_isotropic();
  return {Entrance::from_samples(samples, clock.added_variance, rotate), clock, std::move(propagator)};
}

Moments Problem::exact_moments(int column, double time, double k0) const {
  const Moments start = entrance_.column_moments(column, k0);
  const double added = clock_.variance(time);
  const double total = start.variance + added;
  // Cumulants add.
  double cumulant = start.kurtosis * start.variance * start.variance;
  if (added > 0) cumulant += propagator_->kurtosis(added, entrance_.pooled_moments(k0)) * added * added;
  return {entrance_.frame().origin[column], total * clock_.added_variance, cumulant / (total * total)};
}

Mixture Problem::exact_marginal(int column, double variance, double k0) const {
  if (variance <= 0) return entrance_.column_mixture(column, k0, 0);
  const Mixture start = entrance_.column_mixture(column, k0, std::sqrt(variance) / 32);
  return start.convolve(propagator_->displacement(variance, entrance_.pooled_moments(k0)));
}

}  // namespace varclock
