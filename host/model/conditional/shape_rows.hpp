// A learned model's rows, as the back end draws its batches from them.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

struct ShapeRows {
  std::vector<float> values;   // [row]: the normal scores, then the conditions' features
  std::vector<double> shares;  // cumulative: how often each is drawn
  std::vector<math::ShapeCondition> conditions;
  math::ShapeSource source;  // without its pointers
};

struct ShapePlan {
  NetworkShape net;
  OptimiserSettings optimiser;
  const ShapeRows& rows;  // must outlive the Training
  math::ShapeBatch batch;
  ShapeKind kind = ShapeKind::kFlow;

  math::AnyHead head() const;
  std::unique_ptr<Training> start(Backend& backend, const TrainingState& state) const {
    return backend.head_training(net, head(), std::array{Member{optimiser, state}});
  }
};

// `scores` are the rows' normal scores, [row][column]. They come from the anchor as it was fitted, so that a
// law does not change the shape.
ShapeRows shape_rows(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows,
                     std::span<const float> scores);

}  // namespace varclock
