// Rows with values that were not seen, or were seen with an error, or with conditions that are not known.
// Each of those is a dimension of an integral over the model's density.
#pragma once

#include "host/inference/bounded_prior.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

// A row's `errors` say what was seen of it: 0 for an exact value, and infinity for one that was not seen.

// Of what was seen.
std::vector<double> log_density_of_seen(const Context& context, Distribution& distribution,
                                        const ConditionedRows& rows, std::uint64_t seed);

// `count` draws of each row's true values, given what was seen. Each row is a slice.
void draw_given_seen(const Context& context, Distribution& distribution, const ConditionedRows& rows,
                     Index count, std::uint64_t seed, const SampleSink& sink);

struct RowPosteriors {
  std::vector<Interval> intervals;  // [row][parameter]: medians, with central 95% intervals

  std::vector<double> draws;  // [row][draw][parameter]
};

// Each row has its own values of the priors' conditions. Its figures are NaN if it has no density under any.
RowPosteriors posterior_of_each(const Context& context, Distribution& distribution,
                                const ConditionedRows& rows, std::span<const BoundedPrior> priors,
                                Index draws, std::uint64_t seed);

}  // namespace varclock
