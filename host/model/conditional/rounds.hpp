// How a learned model's shape is trained, and for how long. It goes in rounds, each judged on held-out rows.
#pragma once

#include "host/model/conditional/shape_rows.hpp"

namespace varclock {

// Few rows for each condition may show the shape, but not how it changes. The first round then learns one for
// all.
bool has_shared_round(const LearnedModel& model);

// For that round. The first layer then ignores them, and goes on doing so while they are 0.
std::vector<float> without_conditions(const LearnedModel& model, std::vector<float> weights);

// The optimiser and the size of a batch, for a round of so many steps.
ShapePlan plan_of(const LearnedModel& model, const ShapeRows& rows, Index steps);

// The steps of the next round, or 0 if it would not be worth its time.
Index next_round(const LearnedModel& model, Index most_steps);

bool is_beyond_chance(double gain, const HeldOutScore& score);
// The round whose weights are kept. Null if none beats the anchor by more than chance.
const Round* best_round(std::span<const Round> rounds);

// Whether the last round is the first to leave the anchor far behind. A map is tried only then: for a slight
// shape a flow needs few stages, and is the smoother in the conditions, so that its fits have narrower
// intervals.
bool has_become_strong(std::span<const Round> rounds);

// The steps of the round that goes on from the best one, with all the rows.
Index last_round(const LearnedModel& model, const Round& best, Index most_steps);

}  // namespace varclock
