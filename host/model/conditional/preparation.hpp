// All that a learned model gets before its shape is trained.
#pragma once

#include "host/model/conditional/cross_fit.hpp"
#include "host/model/conditional/learned_model.hpp"
#include "host/model/conditional/training_rows.hpp"

namespace varclock {

// All but its anchor's functions.
LearnedModel new_model(const Context& context, const TrainingRows& rows, const LearnOptions& options);

// The same with an untrained network of that kind, and no rounds.
LearnedModel with_new_shape(LearnedModel model, ShapeKind shape);

// Refuses a checkpoint that other rows or options began.
void check_resumable(const LearnedModel& saved, const TrainingRows& rows, const LearnOptions& options);

// Chooses each coordinate's scale too.
CrossFit anchors_of(Backend& backend, const LearnedModel& model, const TrainingRows& rows,
                    const LearnOptions& options);

// A law then starts from exactly the variance of the earliest of these rows.
void set_anchor(LearnedModel& model, const Anchor& anchor, const ConditionedRows& rows);

}  // namespace varclock
