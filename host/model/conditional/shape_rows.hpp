// A learned model's rows, as the back end draws its batches from them.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

// `scores` are the rows' normal scores, [row][column]. They come from the anchor as it was fitted, so that a
// law does not change the shape.
ShapeRows shape_rows(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows,
                     std::span<const float> scores);

}  // namespace varclock
