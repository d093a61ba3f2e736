// Runge-Kutta steps of fourth order in rho, as in heun.hpp. The rule is RK4(3)5[2R+]C of Kennedy, Carpenter
// and Lewis (2000). Its five stages need only a point and a base, which the classical rule's four would not
// do with.
#pragma once

#include <array>
#include <cmath>

#include "host/model/scheduled/solver.hpp"

namespace varclock {

// Through `variances`, with one readout at the last.
inline RoutePlan fourth_order_plan(std::span<const double> variances, double smoothness) {
  constexpr std::array kToBase{1153189308089.0 / 22510343858157, 1772645290293.0 / 4653164025191,
                               -1672844663538.0 / 4480602732383, 2114624349019.0 / 3568978502595,
                               5198255086312.0 / 14908931495163};
  constexpr std::array kToPoint{970286171893.0 / 4311952581923, 6584761158862.0 / 12103376702013,
                                2251764453980.0 / 15575788980749, 26877169314380.0 / 34165994151039,
                                kToBase[4]};
  RoutePlan plan;
  for (std::size_t step = 1; step < variances.size(); ++step) {
    const double from = variances[step - 1];
    const double first = std::sqrt(from + smoothness);
    const double rise = (variances[step] - from) / (first + std::sqrt(variances[step] + smoothness));
    double point = 0, base = 0;  // how far each has risen
    for (std::size_t k = 0; k < kToBase.size(); ++k) {
      const double fall = -(first + point) * rise;
      plan.stages.push_back({.level = static_cast<int>(plan.variances.size()),
                             .to_x = static_cast<float>(fall * kToPoint[k]),
                             .to_base = static_cast<float>(fall * kToBase[k])});
      plan.variances.push_back(from + point * (2 * first + point));
      point = base + rise * kToPoint[k];
      base += rise * kToBase[k];
    }
  }
  plan.variances.push_back(variances.back());
  plan.stops = {{0, static_cast<int>(plan.stages.size())}};
  return plan;
}

}  // namespace varclock
