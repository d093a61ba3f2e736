// Observed rows beside a model's draws under the same conditions, and what that shows of their joint
// structure.
#pragma once

#include "host/base/formula.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

struct PairedDraws {
  // Of at most so many rows, evenly chosen, and so many draws for each.
  PairedDraws(const Surrogate& model, Distribution& distribution, std::span<const Observed> observed,
              Index most_rows, Index each_count, std::uint64_t seed);

  Index each;
  ConditionedRows rows;
  ConditionedRows drawn;  // [row][draw]
};

// [column][row]: the share of each row's draws that lie below it, with ties broken at random. Under a right
// model it is uniform (the probability integral transform).
std::vector<std::vector<double>> ranks_of(const PairedDraws& pairs, std::uint64_t seed);

// For the plots of a validation.
JointView view_of(const PairedDraws& pairs, std::uint64_t seed);

// By Kolmogorov and Smirnov's distance, where the model is as sure as `like_rows` rows.
DerivedTest test_derived(const PairedDraws& pairs, const Formula& formula, double like_rows);

}  // namespace varclock
