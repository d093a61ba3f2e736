// The validation of a learned model, as release 0.1 declared it.
#pragma once

#include "host/analysis/learned_fit.hpp"
#include "host/analysis/validation.hpp"

namespace varclock {

inline ValidationResult validate(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                                 std::uint64_t seed = 0, const LearnedFlow::Options& options = {},
                                 std::optional<Index> samples = {}, const Response& response = {}) {
  const Observed observed{rows, response};
  return validate(*surrogate_of(model), backend, {&observed, 1},
                  {.steps = options.steps, .dense = options.dense, .seed = seed}, samples);
}

}  // namespace varclock
