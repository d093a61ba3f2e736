// A transport problem, and its closed forms. These are for checking a trained model, and for its terminal
// distribution. They never stand in for its output.
#pragma once

#include <memory>

#include "host/transport/entrance.hpp"
#include "host/transport/medium.hpp"
#include "host/transport/propagator.hpp"

namespace varclock {

// Where the flow is read for one time, and how its particles become the user's rows.
struct Readout {
  double variance;  // normalised
  Frame frame;
};

class Problem {
 public:
  Problem(Entrance entrance, Clock clock, PropagatorSpec propagator = {});
  Problem(Entrance entrance, Medium medium, PropagatorSpec propagator = {});
  // With a Student-t entrance, whose variance is in the user's units.
  static Problem student_t(KurtosisSet k0, const Clock& clock, double variance = 0.08,
                           PropagatorSpec propagator = {});
  static Problem from_samples(const Samples& samples, const Clock& clock, PropagatorSpec propagator = {});

  static Problem student_t(KurtosisSet k0, const Medium& medium, double variance = 0.08,
                           PropagatorSpec propagator = {});
  static Problem from_samples(const Samples& samples, const Medium& medium, PropagatorSpec propagator = {});

  const Entrance& entrance() const { return entrance_; }
  const Medium& medium() const { return medium_; }
  // The mean of the columns' laws. Its variance names the levels of the flow.
  const Clock& clock() const { return clock_; }
  const PropagatorSpec& propagator_spec() const { return propagator_spec_; }
  const Propagator& propagator() const { return *propagator_; }

  // The same entrance and medium.
  Problem with_propagator(PropagatorSpec propagator) const;
  Problem without_drift() const { return {entrance_, Medium{medium_.clocks}, propagator_spec_}; }

  Readout readout(double time) const;
  // Where the law only stretches the entrance: the share by which a column's variance grows in all. Otherwise
  // 0.
  double growth_of(int column) const;
  // The user's variance that is 1 in the model's units, on average over the columns.
  double unit_variance() const;
  // Whether the flow's axes are at different variances. They are then the user's columns.
  bool has_axis_noise() const { return has_axis_noise_; }
  // Of each axis, at one level of the flow.
  std::vector<double> axis_variances(double variance) const;

  // What draws need of one level of the flow. It is not held at a noise floor, as a network's levels are.
  Level exact_level(double variance, double k0) const;
  // Of one of the user's columns, in the user's units.
  Moments exact_moments(int column, double time, double k0) const;
  // The same column in the model's units, at one level of the flow.
  Mixture exact_marginal(int column, double variance, double k0) const;

 private:
  Entrance entrance_;
  Medium medium_;
  Clock clock_;
  PropagatorSpec propagator_spec_;
  std::shared_ptr<const Propagator> propagator_;
  bool has_axis_noise_ = !propagator_->rescales() && medium_.has_several_shapes();
};

}  // namespace varclock
