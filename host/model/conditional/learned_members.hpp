// The members of a learned model. Each has left out one fold of the rows, so they disagree where the model is
// unsure. host/model/members.hpp turns that into an error.
#pragma once

#include "host/model/conditional/cross_fit.hpp"
#include "host/model/conditional/training_rows.hpp"
#include "host/model/members.hpp"

namespace varclock {

struct MemberPlan {
  int count = kUsualMembers;
  Index steps = 0;  // of each one's shape, if the model has any
  bool is_whole = false;
  bool is_shared = false;  // as in math::ShapeBatch
};

// They all train together. Whole ones learn their shapes from the start, and the others go on from the
// model's.
std::vector<LearnedMember> members_of(const LearnedModel& model, const CrossFit& anchors,
                                      const TrainingRows& rows, const MemberPlan& plan, Backend& backend);

}  // namespace varclock
