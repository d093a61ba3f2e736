// The autocorrelation of the transverse acceleration along test particles' paths.
#pragma once

#include "host/plasma/beam.hpp"
#include "host/plasma/tracer.hpp"

namespace varclock {

struct PathCorrelation {
  std::vector<double> values;  // <a(0).a(l)> for l = 0 to `steps` steps
  double square_turn;          // the mean of |change of direction|^2 over the paths
};

// Follows as many of `particles` as fit in a bounded memory.
PathCorrelation correlate_steps(const Context& context, const MagneticField& field, const Proton& proton,
                                Tracer& tracer, std::span<const TestParticle> particles, double step,
                                Index steps);

// The most steps that correlate_steps takes.
inline constexpr Index kMostCorrelatedSteps = Index{1} << 17;

}  // namespace varclock
