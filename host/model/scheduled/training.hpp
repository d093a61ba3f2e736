// The training loop, for either back end.
#pragma once

#include <functional>

#include "host/model/scheduled/model.hpp"

namespace varclock {

struct Checkpoints {
  std::function<void(const Model&)> save;  // also called at the end, and on Ctrl-C
  double seconds = 5;
};

// Refers to the model's entrance samples.
TrainingPlan training_plan(const Model& model);

// From the model's present step to its last, or to `stop_at`. Throws Interrupted on Ctrl-C, after saving.
void train(Model& model, Backend& backend, const Checkpoints& checkpoints = {},
           std::optional<Index> stop_at = {});

// To their last step, each as it would go alone. They may differ only in their seeds and their weights.
void train_together(std::span<Model* const> models, Backend& backend);

// Ends with check_training, and warns of what it finds.
Model trained_model(Problem problem, const TrainingOptions& options, Backend& backend);

}  // namespace varclock
