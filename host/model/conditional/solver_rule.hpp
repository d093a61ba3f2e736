// The stages by which a learned model's flow is solved.
#pragma once

#include <vector>

#include "kernels/math/shape_stage.hpp"

namespace varclock {

// Even steps of the classical fourth-order rule.
std::vector<ShapeStage> runge_kutta(int steps, bool to_noise);

}  // namespace varclock
