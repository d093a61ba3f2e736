// What is measured of a learned model while it is trained, and is saved with it.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// As many as can be scored in about the time of a short round.
ConditionedRows rows_to_score(const LearnedModel& model, const ConditionedRows& held_out);

HeldOutScore score_of(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// The fewest that leave the density of some of these rows well within the model's own error.
int solver_steps_for(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);
// For judging a round. It sets the steps only if no rule of its own will do.
void fit_solver(LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// The score, from rows that the model has not seen.
void measure_on_held_out(LearnedModel& model, Backend& backend, const ConditionedRows& held_out);

// For a member's weights: the solver's rule, and the excess over its law.
void settle_shape(LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// For its last weights: the solver's steps, the excess over its law, and what validation needs of the rows.
void finish(LearnedModel& model, Backend& backend, const ConditionedRows& rows);

}  // namespace varclock
