// Learning a model from rows: the cross-fitted anchor, then rounds of training on the shape until the
// held-out likelihood stops rising.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

struct LearnCheckpoints {
  std::function<void(const LearnedModel&)> save =
      {};  // every few seconds, at the end, and on a request to stop
  double seconds = 5;
  std::optional<Index> stop_at = {};         // a step, counted over all rounds
  std::optional<LearnedModel> resumed = {};  // must come from the same rows and options
};

LearnedModel learn(ConditionedRows rows, const LearnOptions& options, Backend& backend,
                   LearnCheckpoints checkpoints = {});

// Over all rounds.
Index steps_taken(const LearnProgress& progress);

}  // namespace varclock
