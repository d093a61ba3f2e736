// The stages by which a learned model's flow is solved. A general rule must serve any flow. One that is
// fitted to this flow needs a third of the evaluations (after Shaul et al., 2024).
#pragma once

#include "kernels/backend.hpp"

namespace varclock {

// Even steps of the classical fourth-order rule.
std::vector<ShapeStage> runge_kutta(int steps, bool to_noise);

struct SolverRule {
  std::vector<ShapeStage> to_noise = {}, from_noise = {};  // both empty for Runge and Kutta's
};

// The fewest stages that keep the log density within `tolerance` nats a coordinate of a converged solve, and
// the draws within as many standard deviations, on average. Half of the rows fit them, and the others judge.
// Empty if none do. `scores` and `conditions` are as for ShapeFlow::carry.
SolverRule fit_solver_rule(ShapeFlow& flow, int dims, std::span<const float> scores,
                           std::span<const float> conditions, double tolerance);

}  // namespace varclock
