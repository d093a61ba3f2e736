#include "nn/optimiser.hpp"

#include <algorithm>

namespace varclock {

OptimiserSettings paper_optimiser() { return {}; }

OptimiserSettings annealed_optimiser(float learning_rate, Index steps) {
  return {.learning_rate = learning_rate,
          .beta2 = 0.99F,
          .epsilon = 1e-12F,  // with little noise left, the gradients become very small
          .weight_decay = 0,
          .ema_decay = 0.99F,
          .warmup_steps = std::min<Index>(200, steps / 10),
          .decay_steps = steps};
}

TrainingState fresh_state(std::vector<float> weights) {
  const std::vector<float> zeros(weights.size());
  return {weights, std::move(weights), zeros, zeros, 0};
}

}  // namespace varclock
