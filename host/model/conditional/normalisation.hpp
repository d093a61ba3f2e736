// A last guard, before a learned model is saved.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// Throws unless its probabilities add up to 1 under the conditions of some of the rows.
void check_normalised(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

}  // namespace varclock
