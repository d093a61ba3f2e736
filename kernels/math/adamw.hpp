// Gradient clipping, AdamW and the moving average of the weights, as one update of one parameter.
#pragma once

#include "kernels/math/elementary.hpp"

namespace varclock {

struct OptimiserSettings {
  float learning_rate = 1e-3F;
  float beta1 = 0.9F;
  float beta2 = 0.999F;
  float epsilon = 1e-8F;
  float weight_decay = 0.01F;
  float max_norm = 1;
  float ema_decay = 0.999F;
  Index warmup_steps = 0;
  Index decay_steps = 0;  // the rate falls to zero along a cosine by this step; 0 keeps it constant
  Index first_step = 0;   // from which the two above count, and at which the moments were zero
};

}  // namespace varclock

namespace varclock::math {

// What every parameter shares in one step.
struct UpdateFactors {
  float clip, rate, first_correction, second_correction, ema_decay;
};

// step counts from 0.
VARCLOCK_INLINE UpdateFactors update_factors(const OptimiserSettings& settings, Index step, float norm) {
  step -= settings.first_step;
  const auto done = static_cast<float>(step + 1);
  float rate = settings.learning_rate;
  if (step < settings.warmup_steps) rate *= done / static_cast<float>(settings.warmup_steps);
  if (settings.decay_steps > 0) {
    const float progress = static_cast<float>(step) / static_cast<float>(settings.decay_steps);
    const float root = sin_near_zero(1.57079633F * clamp(1 - progress, 0.0F, 1.0F));
    rate *= root * root;  // (1 + cos(pi progress)) / 2
  }
  // The average starts short, so that a brief run is not dominated by the initial weights.
  return {::fminf(1, settings.max_norm / (norm + 1e-6F)), rate, 1 / (1 - ::powf(settings.beta1, done)),
          1 / (1 - ::powf(settings.beta2, done)), ::fminf(settings.ema_decay, done / (done + 9))};
}

VARCLOCK_INLINE void adamw_update(const OptimiserSettings& settings, const UpdateFactors& factors,
                                  float gradient, float& weight, float& first, float& second, float& ema) {
  const float g = gradient * factors.clip;
  first = settings.beta1 * first + (1 - settings.beta1) * g;
  second = settings.beta2 * second + (1 - settings.beta2) * g * g;
  const float direction =
      first * factors.first_correction / (sqrt(second * factors.second_correction) + settings.epsilon);
  weight -= factors.rate * (direction + settings.weight_decay * weight);
  ema += (1 - factors.ema_decay) * (weight - ema);
}

// False for NaN too.
VARCLOCK_INLINE bool step_is_finite(float loss, float norm) { return ::fabsf(loss) + norm < 3e38F; }

}  // namespace varclock::math
