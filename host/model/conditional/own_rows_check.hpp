// A learned model against the rows that it was learned from.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// Warns of the mean or variance that is furthest from the rows' own, if that is beyond both chance and a few
// percent. The rows' groups are their independent units.
void check_own_rows(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// Warns of a coordinate whose rows stop sharply at an edge that was not declared.
void check_edges(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

}  // namespace varclock
