// Tables of a one-coordinate network's output, and how well they stand for it.
#pragma once

#include <span>
#include <vector>

#include "host/model/scheduled/model.hpp"

namespace varclock {

// [level][knot]
std::vector<float> knot_inputs(const Head& head, std::span<const Level> levels, int knots, float shift = 0);
std::vector<float> tabulate(Flow& flow, const Head& head, std::span<const Level> levels, int knots,
                            float shift = 0);

// Midway between knots. It is the error of a particle's speed in z, for each e-fold of the noise scale.
struct InterpolationError {
  double largest;  // relative to sqrt(1 + z^2)
  double typical;  // root mean square near the centre
};

InterpolationError interpolation_error(Flow& flow, const Model& model, std::span<const Level> levels,
                                       int knots);

// The fewest knots whose largest error is far below that of training.
int choose_knots(const Context& context, Flow& flow, const Model& model, std::span<const Level> levels);

}  // namespace varclock
