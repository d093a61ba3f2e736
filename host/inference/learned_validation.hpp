// A learned model against observed rows, beside its anchor and the shape of its earliest rows.
#pragma once

#include "host/inference/validation.hpp"
#include "host/model/conditional/learned_flow.hpp"

namespace varclock {

// Rows under a few sets of conditions are judged set by set. Others are judged in thirds along each
// condition.
ValidationResult validate(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                          std::uint64_t seed = 0, const LearnedFlow::Options& options = {},
                          std::optional<Index> samples = {}, const Response& response = {});

}  // namespace varclock
