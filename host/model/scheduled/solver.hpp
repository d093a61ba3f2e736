// Solvers of the probability-flow ODE, dx = -s d(sigma^2) / 2, and of the reverse SDE. They step in variance,
// so a law's rate is never evaluated, and they know neither the network nor the back end.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "host/transport/law.hpp"
#include "kernels/math/stage.hpp"

namespace varclock {

inline constexpr int kMaxSolverSteps = 100'000;

struct SolverScales {
  const VarianceLaw& law;
  double smoothness;  // the score changes on the scale sqrt(sigma^2 + smoothness), which is positive
};

struct Solver {
  std::string_view name;
  bool stochastic;
  // The steps + 1 variances of a whole pass, from 0 to 1.
  std::vector<double> (*grid)(const SolverScales& scales, int steps);
  // One step. In its stages, level 0 is at `from` and level 1 at `to`.
  std::vector<Stage> (*step)(const SolverScales& scales, double from, double to);
};

std::vector<std::string> solver_names(bool with_stochastic);
const Solver& find_solver(std::string_view name);
// An empty name is the default, which is not.
inline bool is_stochastic(std::string_view name) { return !name.empty() && find_solver(name).stochastic; }

struct RoutePlan {
  std::vector<double> variances;  // of the levels that the stages refer to
  std::vector<Stage> stages;
  // In the order of passing: the readout, and how many stages lead to it.
  struct Stop {
    int readout, stages;
  };
  std::vector<Stop> stops;
};

// From `start` through the points of `grid`, landing exactly on each readout. All lie on one side of `start`.
RoutePlan plan_route(const Solver& solver, const SolverScales& scales, std::vector<double> grid, double start,
                     std::span<const double> readouts);

}  // namespace varclock
