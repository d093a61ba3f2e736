// Euler's method on steps that are uniform in time, as the paper has it. First order.
#pragma once

#include "host/base/samples.hpp"
#include "host/model/scheduled/solver.hpp"

namespace varclock {

inline std::vector<double> uniform_in_time(const SolverScales& scales, int steps) {
  std::vector<double> grid = linear_spaced(0, 1, steps + 1);
  for (double& tau : grid) tau = scales.law.variance(tau);
  return grid;
}

inline std::vector<Stage> euler_step(const SolverScales& /*scales*/, double from, double to) {
  const auto h = static_cast<float>((from - to) / 2);
  return {{.level = 0, .to_x = h, .to_base = h}};
}

inline constexpr Solver kEuler{"euler", false, uniform_in_time, euler_step};

}  // namespace varclock
