// A transport problem, and its closed forms. These are for checking a trained model, and for its terminal
// distribution. They never stand in for its output.
#pragma once

#include <memory>

#include "host/transport/entrance.hpp"
#include "host/transport/propagator.hpp"

namespace varclock {

class Problem {
 public:
  Problem(Entrance entrance, Clock clock, PropagatorSpec propagator = {});
  // With a Student-t entrance, whose variance is in the user's units.
  static Problem student_t(KurtosisSet k0, const Clock& clock, double variance = 0.08,
                           PropagatorSpec propagator = {});
  static Problem from_samples(const Samples& samples, const Clock& clock, PropagatorSpec propagator = {});

  const Entrance& entrance() const { return entrance_; }
  const Clock& clock() const { return clock_; }
  const PropagatorSpec& propagator_spec() const { return propagator_spec_; }
  const Propagator& propagator() const { return *propagator_; }
  // The same two, under their released names.
  const PropagatorSpec& kernel_spec() const { return propagator_spec_; }
  const Propagator& kernel() const { return *propagator_; }

  // Of one of the user's columns, in the user's units.
  Moments exact_moments(int column, double time, double k0) const;
  // The same column less the frame's origin, in the model's units, once `variance` has been added.
  Mixture exact_marginal(int column, double variance, double k0) const;

 private:
  Entrance entrance_;
  Clock clock_;
  PropagatorSpec propagator_spec_;
  std::shared_ptr<const Propagator> propagator_;
};

}  // namespace varclock
