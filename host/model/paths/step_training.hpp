// Training a path model's network by the likelihood of each step, given the steps before it.
#pragma once

#include "host/model/paths/path_model.hpp"
#include "host/model/paths/step_split.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct TrainedSteps {
  StepNetwork network;  // with no re-anchoring
  Index optimiser_steps;
};

// The model is its measured anchor so far. The network that predicts the held-out steps best is returned.
TrainedSteps train_steps(Backend& backend, const PathModel& model, const TrackRuns& tracks,
                         const StepSplit& split, Index most_steps);

}  // namespace varclock
