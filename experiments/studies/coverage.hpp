// How often the intervals of infer cover the truth, and how often validate rejects, on synthetic data.
#pragma once

#include "experiments/studies/snapshots.hpp"

namespace varclock {

// Laplace rows of unit variance, spread by a telegraph law with tau_c = 0.3 that adds 4, seen at time 0.25.
struct CoverageCase {
  Index entrance_rows, observed_rows;
  // Above 1, the rows of a group share their scale and part of their kick, as steps of one track do.
  Index group_size = 1;
  int dims = 1;
};

struct CoverageTrial {
  Interval interval;
  bool covers = false;
  bool warns_of_misfit = false;
  bool rejects_right = false;
  bool rejects_wrong = false;  // rows whose variance is 10% too large
  bool covers_without_groups = false, rejects_right_without_groups = false;
};

// Draws a new entrance and new observations, and trains a small model on a law with tau_c = 0.2.
CoverageTrial coverage_trial(const CoverageCase& wanted, Backend& backend, Index steps, std::uint64_t seed);

}  // namespace varclock
