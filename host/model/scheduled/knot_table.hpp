// Tables of a one-coordinate network's output, and how well they stand for it.
#pragma once

#include <map>

#include <span>
#include <vector>

#include "host/model/scheduled/model.hpp"

namespace varclock {

// [level][knot]
std::vector<float> knot_inputs(const PullForm& form, std::span<const Level> levels, int knots,
                               float shift = 0);
std::vector<float> tabulate(Flow& flow, const PullForm& form, std::span<const Level> levels, int knots,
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

// For a model with one K0, or none. Its routes from any time to the end share all their levels but the first,
// so the tables of those are kept. A route's table does not depend on what was asked before.
class KeptTables {
 public:
  // Gives the route its knots and its table.
  void fill(const Context& context, Flow& flow, const Model& model, Route& route);

 private:
  std::map<std::pair<float, std::size_t>, int> knots_;  // by the second level's variance, and the levels
  std::map<std::pair<float, int>, std::vector<float>> tables_;  // by the variance and the knots
};

}  // namespace varclock
