// One stage of a learned model's solver: an evaluation of the flow, and then a move by a sum of the latest
// speeds. Any explicit Runge-Kutta or Adams rule can be written so.
#pragma once

#include <array>

#include "kernels/math/rotation.hpp"

namespace varclock {

inline constexpr int kKeptSpeeds = 6;

struct ShapeStage {
  float time, gain;                      // the network's, and the factor on its output
  float share;                           // of the divergence here, in the logarithm of the volume
  std::array<float, kKeptSpeeds> moves;  // for this stage's speed, and then for those before it

  static ShapeStage at(double progress) {
    const math::Turn turn = math::turn_at(progress);
    return {turn.time, turn.gain * turn.rate, 0, {}};
  }

  VARCLOCK_INLINE float speed(float z, float output) const { return gain * math::tail_stretch(z) * output; }
  // One coordinate's part. `slope` is that of the output along its own input.
  VARCLOCK_INLINE float log_volume(float z, float output, float slope) const {
    return share * gain * math::stretched_slope(z, output, slope);
  }

  // The way back through moved(). `gradient_of(age)` holds that of each kept speed, and is 0 after the last
  // stage. Returns the gradient of this stage's speed.
  template <class Gradients>
  VARCLOCK_INLINE float speed_gradient(float z_gradient, const Gradients& gradient_of) const {
    const float own = gradient_of(0) + moves[0] * z_gradient;
    for (int age = 1; age < kKeptSpeeds; ++age)
      gradient_of(age - 1) = gradient_of(age) + moves[age] * z_gradient;
    return own;
  }
  // What z gains from its speed, from the volume with the weight `of_volume`, and from the network's input.
  VARCLOCK_INLINE float z_gradient(float z, float output, float of_speed, float of_volume,
                                   float of_input) const {
    const float inverse = 1 / math::tail_stretch(z);
    return inverse * (gain * output / (math::kTailStart * math::kTailStart) *
                          (of_speed * z + of_volume * share * inverse * inverse) +
                      math::kInputScale * of_input);
  }

  // `speed_of(age)` is a place that holds the speed of so many stages ago, and is 0 at first.
  template <class Speeds>
  VARCLOCK_INLINE float moved(float z, float output, const Speeds& speed_of) const {
    float change = 0;
    for (int age = kKeptSpeeds - 1; age > 0; --age)
      change += moves[age] * (speed_of(age) = speed_of(age - 1));
    return z + (change + moves[0] * (speed_of(0) = speed(z, output)));
  }
};

}  // namespace varclock
