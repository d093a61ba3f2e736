// The members of a learned model. Each has left out one fold of the rows, so they disagree where the model is
// unsure. host/model/members.hpp turns that into an error.
#pragma once

#include "host/model/conditional/cross_fit.hpp"
#include "host/model/conditional/training_rows.hpp"

namespace varclock {

inline constexpr int kMostMembers = 20;

// With `steps`, each learns a shape of its own from the start, all in one training. Otherwise they are the
// anchor's folds under the model's shape.
std::vector<LearnedMember> members_of(const LearnedModel& model, const CrossFit& anchors,
                                      const TrainingRows& rows, int count, Index steps, bool is_shared,
                                      Backend& backend);

}  // namespace varclock
