// Heun's method in rho = sqrt(sigma^2 + smoothness), on geometric steps. Second order. In this variable the
// flow dx = -rho s d rho is straight for a Gaussian entrance, and for a lone sample.
#pragma once

#include <cmath>

#include "host/base/samples.hpp"
#include "host/model/scheduled/solver.hpp"

namespace varclock {

inline std::vector<double> geometric_in_rho(const SolverScales& scales, int steps) {
  std::vector<double> grid = linear_spaced(0, std::log1p(1 / scales.smoothness), steps + 1);
  for (double& log_ratio : grid) log_ratio = scales.smoothness * std::expm1(log_ratio);
  grid.back() = 1;
  return grid;
}

inline std::vector<Stage> heun_step(const SolverScales& scales, double from, double to) {
  const double rho_from = std::sqrt(from + scales.smoothness);
  const double rho_to = std::sqrt(to + scales.smoothness);
  const double fall = (from - to) / (rho_from + rho_to);
  const auto first = static_cast<float>(rho_from * fall);
  const auto second = static_cast<float>(rho_to * fall);
  return {{.level = 0, .to_x = first, .to_base = first / 2},
          {.level = 1, .to_x = second / 2, .to_base = second / 2}};
}

inline constexpr Solver kHeun{"heun", false, geometric_in_rho, heun_step};

}  // namespace varclock
