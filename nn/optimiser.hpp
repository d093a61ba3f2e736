// The settings of AdamW and EMA for each recipe. The update itself is in kernels/math/adamw.hpp.
#pragma once

#include <vector>

#include "kernels/backend.hpp"

namespace varclock {

// A constant rate of 1e-3, clipping at 1 and an EMA of 0.999.
OptimiserSettings paper_optimiser();
// Warms up, then decays to zero at the last step.
OptimiserSettings annealed_optimiser(float learning_rate, Index steps);

TrainingState fresh_state(std::vector<float> weights);

}  // namespace varclock
