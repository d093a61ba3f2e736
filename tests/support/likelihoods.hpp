// The likelihood that a fit of K0 and tau_c climbs.
#pragma once

#include "experiments/studies/snapshots.hpp"
#include "host/model/likelihood.hpp"
#include "host/model/scheduled/parameter_likelihood.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

// Its point is (ln K0, ln tau_c).
inline std::unique_ptr<Likelihood> snapshot_likelihood(const Model& model,
                                                       std::span<const Snapshot> snapshots) {
  return parameter_likelihood(model, cpu_backend(), observed_of(*surrogate_of(model), snapshots, 1), {1, 2},
                              {.k0 = 1});
}

// Against central differences.
inline void check_slope(Likelihood& likelihood, const Eigen::Vector2d& point, int p, double tolerance) {
  double slope = 0;
  for (const RowSlopes& part : likelihood.slopes(point, -1)) slope += part.weights.dot(part.slopes.col(p));
  const Eigen::Vector2d step = 0.02 * Eigen::Vector2d::Unit(p);
  CHECK_RELATIVE(slope, (likelihood.value(point + step) - likelihood.value(point - step)) / 0.04, tolerance);
}

}  // namespace varclock::test
