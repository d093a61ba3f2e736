// The moments of a model under the reverse SDE, with no sampling noise.
#pragma once

#include "host/model/scheduled/draws.hpp"

namespace varclock {

// Carries the density of a Student-t model on a fixed grid through the solver's own steps.
MomentTable sde_grid_moments(const Model& model, Backend& backend, std::span<const double> times,
                             const FlowOptions& options);

}  // namespace varclock
