// The variances that a law gives a learned model.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// Those that the model should have, or those that it applies to its shape, which allow for the excess. The
// result is null if the model has no law. Both must outlive it.
std::unique_ptr<VarianceRule> law_variances(const LearnedModel& model, Backend& backend,
                                            bool allows_for_excess);

}  // namespace varclock
