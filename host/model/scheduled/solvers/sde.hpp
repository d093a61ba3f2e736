// Euler-Maruyama on the reverse SDE, with steps uniform in time. It runs only towards less noise.
#pragma once

#include <cmath>

#include "host/model/scheduled/solvers/euler.hpp"

namespace varclock {

inline std::vector<Stage> reverse_sde_step(const SolverScales& /*scales*/, double from, double to) {
  const auto h = static_cast<float>(from - to);
  return {{.level = 0, .to_x = h, .to_base = h, .noise = std::sqrt(h)}};
}

inline constexpr Solver kReverseSde{"sde", true, uniform_in_time, reverse_sde_step};

}  // namespace varclock
