#include "host/transport/problem.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"

namespace varclock {
namespace {

// Where the law adds no noise, the entrance has this variance in the model's units, as in the paper's
// problem.
constexpr double kRescaledShare = 0.08;

const Medium& checked(const Medium& medium, int columns) {
  medium.check(columns);
  return medium;
}

}  // namespace

Problem::Problem(Entrance entrance, Clock clock, PropagatorSpec propagator)
    : Problem(std::move(entrance), Medium{{std::move(clock)}}, std::move(propagator)) {}

Problem::Problem(Entrance entrance, Medium medium, PropagatorSpec propagator)
    : entrance_(std::move(entrance)),
      medium_(std::move(medium)),
      clock_(checked(medium_, entrance_.dims()).mean_clock()),
      propagator_spec_(std::move(propagator)),
      propagator_(make_propagator(propagator_spec_, clock_)) {
  const Frame& frame = entrance_.frame();
  for (int j = 0; j < frame.dims() && !propagator_->rescales(); ++j) {
    const bool is_scaled =
        medium_.clocks.size() == 1 ||
        std::abs(std::pow(frame.scale_of(j), 2) / medium_.clock_of(j).added_variance - 1) < 1e-9;
    if (!is_scaled || (has_axis_noise_ && frame.axes[j * frame.dims() + j] != 1))
      throw InputError("the entrance's frame does not suit the laws of its columns");
  }
  if (!entrance_.is_student_t()) propagator_->check(entrance_.pooled_moments(0));
  for (const double k0 : entrance_.k0_set().values) propagator_->check(entrance_.pooled_moments(k0));
}

Problem Problem::student_t(KurtosisSet k0, const Clock& clock, double variance, PropagatorSpec propagator) {
  return student_t(std::move(k0), Medium{{clock}}, variance, std::move(propagator));
}

Problem Problem::from_samples(const Samples& samples, const Clock& clock, PropagatorSpec propagator) {
  return from_samples(samples, Medium{{clock}}, std::move(propagator));
}

Problem Problem::student_t(KurtosisSet k0, const Medium& medium, double variance, PropagatorSpec propagator) {
  const Clock clock = checked(medium, 1).mean_clock();
  const double unit =
      make_propagator(propagator, clock)->rescales() ? variance / kRescaledShare : clock.added_variance;
  return {Entrance::student_t(std::move(k0), variance, unit), medium, std::move(propagator)};
}

Problem Problem::from_samples(const Samples& samples, const Medium& medium, PropagatorSpec propagator) {
  const auto kernel = make_propagator(propagator, checked(medium, samples.dims()).mean_clock());
  std::vector<double> units(kernel->rescales() ? samples.dims() : medium.clocks.size());
  for (int j = 0; j < std::ssize(units); ++j) {
    units[j] = kernel->rescales()
                   ? moments_of(samples.column(j), samples.relative_weights()).variance / kRescaledShare
                   : medium.clocks[j].added_variance;
  }
  const double unit = moments_of(units).mean;
  std::vector<double> stretch;
  for (std::size_t j = 0; j < units.size() && units.size() > 1; ++j)
    stretch.push_back(std::sqrt(units[j] / unit));
  const bool rotate = kernel->is_isotropic() && !kernel->rescales() && !medium.has_several_shapes();
  return {Entrance::from_samples(samples, unit, rotate, std::move(stretch)), medium, std::move(propagator)};
}

Problem Problem::with_propagator(PropagatorSpec propagator) const {
  if (make_propagator(propagator, clock_)->rescales() == propagator_->rescales())
    return {entrance_, medium_, std::move(propagator)};
  // Those that rescale have another frame.
  if (entrance_.is_student_t())
    return student_t(entrance_.k0_set(), medium_, entrance_.axis_variance(0) * unit_variance(),
                     std::move(propagator));
  return from_samples({entrance_.columns(), entrance_.frame().to_user(entrance_.samples()),
                       entrance_.groups(), entrance_.weights()},
                      medium_, std::move(propagator));
}

Readout Problem::readout(double time) const {
  Readout at{clock_.variance(time), entrance_.frame()};
  Frame& frame = at.frame;
  for (int j = 0; j < frame.dims(); ++j) frame.origin[j] += medium_.shift_of(j, time);
  if (!propagator_->rescales()) return at;
  at.variance = 0;
  frame.stretch.resize(frame.dims(), 1);
  for (int j = 0; j < frame.dims(); ++j)
    frame.stretch[j] *= std::sqrt(1 + medium_.clock_of(j).variance(time) * growth_of(j));
  return at;
}

double Problem::growth_of(int column) const {
  if (!propagator_->rescales()) return 0;
  return medium_.clock_of(column).added_variance /
         entrance_.frame().to_user(column, entrance_.column_moments(column, 0)).variance;
}

double Problem::unit_variance() const {
  return propagator_->rescales() ? std::pow(entrance_.frame().scale, 2) : clock_.added_variance;
}

std::vector<double> Problem::axis_variances(double variance) const {
  std::vector<double> variances(entrance_.dims(), variance);
  if (!has_axis_noise_ || variance >= 1) return variances;
  const double tau = clock_.law->inverse(variance);
  for (int j = 0; j < entrance_.dims(); ++j) variances[j] = medium_.clock_of(j).law->variance(tau);
  return variances;
}

Level Problem::exact_level(double variance, double k0) const {
  const Moments pooled = entrance_.pooled_moments(k0);
  const auto level_at = [&](double added) {
    added = std::max(added, 1e-12 * entrance_.axis_variance(0));
    Level level{.variance = static_cast<float>(added)};
    propagator_->describe(added, pooled, level);
    return level;
  };
  Level level = level_at(variance);
  if (has_axis_noise_)
    std::ranges::transform(axis_variances(variance), level.axes.begin(),
                           [&](double own) { return shared_noise(level_at(own)); });
  if (entrance_.is_student_t()) {
    const StudentT t = student_t_with(k0, pooled.variance);
    level.nu = static_cast<float>(t.nu);
    level.t_scale = static_cast<float>(t.scale);
    level.t_log_norm = static_cast<float>(std::lgamma((t.nu + 1) / 2) - std::lgamma(t.nu / 2) -
                                          0.5 * std::log(t.nu * std::numbers::pi));
  }
  return level;
}

Moments Problem::exact_moments(int column, double time, double k0) const {
  const Moments start = entrance_.column_moments(column, k0);
  const double added = propagator_->rescales() ? 0 : medium_.clock_of(column).variance(time);
  const double total = start.variance + added;
  // Cumulants add.
  double cumulant = start.kurtosis * start.variance * start.variance;
  if (added > 0) cumulant += propagator_->kurtosis(added, entrance_.pooled_moments(k0)) * added * added;
  return readout(time).frame.to_user(column, {0, total, cumulant / (total * total)});
}

Mixture Problem::exact_marginal(int column, double variance, double k0) const {
  variance = axis_variances(variance)[column];
  if (variance <= 0) return entrance_.column_mixture(column, k0, 0);
  const Mixture start = entrance_.column_mixture(column, k0, std::sqrt(variance) / 32);
  return start.convolve(propagator_->displacement(variance, entrance_.pooled_moments(k0)));
}

}  // namespace varclock
