// How far a learned model's distribution may be off, from how its members disagree.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// The number of rows whose sampling error is that of the model's distribution at one set of conditions.
double rows_like_model(const LearnedModel& model, std::span<const LearnedModel> members, const Place& place);

}  // namespace varclock
