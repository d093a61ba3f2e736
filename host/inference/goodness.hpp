// Whether observed rows could have come from a model. Along each column, and each diagonal of two, it takes
// the statistic of Anderson and Darling (1952),
//   A = integral of (F_observed - F_model)^2 / (F_model (1 - F_model)) dF_model.
// Its distribution under a right model is resampled from the observed rows, the model's samples and the rows
// that the model was made from. A p-value is that of the largest A over all comparisons (Westfall and Young,
// 1993).
#pragma once

#include "host/model/surrogate.hpp"

namespace varclock {

// Rows that are judged together.
struct JudgedSet {
  Observed observed;
  bool has_one_place;  // otherwise rows and draws are compared in standardised form
  std::string label;   // empty if the time says it all

  Place place() const { return {observed.rows.at(0).begin(), observed.rows.at(0).end()}; }
};

// Rows under a few sets of conditions are judged set by set. Others are judged in thirds along each
// condition.
std::vector<JudgedSet> judged_sets(const Surrogate& model, std::span<const Observed> observed,
                                   std::uint64_t seed);
// So many for each set, before the detector.
std::vector<Samples> draws_for(const Surrogate& model, Distribution& distribution,
                               std::span<const JudgedSet> sets, Index count, std::uint64_t seed);
// The observed rows in the form of those draws.
Samples comparable_rows(const Surrogate& model, const JudgedSet& set);

std::vector<Goodness> test_goodness(const Context& context, const Surrogate& model,
                                    std::span<const JudgedSet> sets, std::span<const Samples> drawn,
                                    std::uint64_t seed);

// How many samples of a model a test takes by default.
Index samples_for_test(int dims);
std::string describe_p_value(double p_value);
// Empty unless a set has no groups and its neighbouring rows depend on each other.
std::string dependence_caveat(const Surrogate& model, std::span<const JudgedSet> sets);
// As in "time 0.1" or "lag=2, z=1".
std::string name_of(const Surrogate& model, const JudgedSet& set);

}  // namespace varclock
