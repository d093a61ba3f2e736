// What release 0.1 declared, in terms of today's library. Nothing else in the project includes this folder.
#pragma once

#include <varclock/varclock.hpp>

namespace varclock {

using Journey = ModelFlow;
using Route = PathPlan;
using KernelSpec = PropagatorSpec;
using TransportKernel = Propagator;

inline std::shared_ptr<const Propagator> make_kernel(const PropagatorSpec& spec, const Clock& clock) {
  return make_propagator(spec, clock);
}
inline PathPlan route_of(const Model& model, const FlowOptions& options, double start,
                         std::span<const double> readouts) {
  return path_plan_of(model, options, start, readouts);
}

}  // namespace varclock
