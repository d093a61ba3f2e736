// What a learned model gives: densities, samples, moments and transport. Conditions and rows are in the
// user's units.
#pragma once

#include "host/model/conditional/learned_flow.hpp"

namespace varclock {

// Of each row under its own conditions, which are the model's, in its order. It warns of any far rows that
// the options have it count.
std::vector<double> log_likelihood(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                                   const LearnedFlow::Options& options = {});

// Rows `first` to `first + count` of a seed's samples. `conditions` holds one set, or one for each row.
Samples sample(const LearnedModel& model, Backend& backend, std::span<const double> conditions, Index count,
               std::uint64_t seed = 0, const LearnedFlow::Options& options = {}, Index first = 0);

// Of each column, at one set of features. One coordinate takes a quadrature if `count` is not forced.
std::vector<Moments> moments_at(const LearnedModel& model, Backend& backend, std::span<const double> features,
                                const LearnedFlow::Options& options, Index count, std::uint64_t seed = 0,
                                bool force_count = false);

// Each row keeps its noise while one condition changes to `to`.
std::vector<double> transport(const LearnedModel& model, Backend& backend, ConditionedRows rows,
                              int condition, double to, const LearnedFlow::Options& options = {});

// The anchor's mean and variance of each column, in the user's units. They are exact on the whole line, and
// otherwise as in moments_at.
std::vector<Moments> anchor_moments(const LearnedModel& model, std::span<const double> features);

// Says which rows have a value that the model cannot take. Empty if none has.
std::string outside_support(const LearnedModel& model, const ConditionedRows& rows);

// Each column on its own scale, less its anchor's mean, over its anchor's standard deviation.
Samples standardised(const LearnedModel& model, const ConditionedRows& rows);
Samples standardised(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// Counts the rows that lie much further from the anchor than any of the training rows did.
void warn_of_far_rows(const Context& context, const LearnedModel& model, const ConditionedRows& rows);

}  // namespace varclock
