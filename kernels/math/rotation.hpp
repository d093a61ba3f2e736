// The flow of a learned model. A standardised row u is turned into normal noise, z = u cos(a) + noise sin(a),
// as the angle goes from 0 to a right one. Along the way dz/da is the mean of (noise cos(a) - u sin(a)) at z,
// which is 0 if u is normal.
#pragma once

#include "kernels/math/elementary.hpp"

namespace varclock::math {

struct Turn {
  float sine, cosine;
  float rate;  // of the angle, along the progress from 0 to 1
  float gain;  // of the network's output, which vanishes with the angle for any smooth density
  float time;  // the network's
};

// Progress is logarithmic in the angle near both ends, where the finest structure and the farthest tails are
// undone.
VARCLOCK_INLINE Turn turn_at(double progress) {
  constexpr double kRight = 1.5707963267948966;
  constexpr double kStart = 0.1;  // how near each end it turns linear
  constexpr double kEnd = 0.3;
  constexpr double kSmooth = 0.12;  // the angle below which the gain falls
  constexpr double kTime =
      0.15;  // leaves only slow sines in the network's embedding, so few solver steps are needed
  const double first = ::log(kStart / (kRight + kEnd));
  const double span = ::log((kRight + kStart) / kEnd) - first;
  const double share = 1 / (1 + ::exp(-first - span * progress));
  const double angle = share * (kRight + kStart + kEnd) - kStart;
  return {static_cast<float>(::sin(angle)), static_cast<float>(::cos(angle)),
          static_cast<float>(span * share * (1 - share) * (kRight + kStart + kEnd)),
          static_cast<float>(angle / (angle + kSmooth)), static_cast<float>(progress * kTime)};
}

// The network sees the tails compressed, and its output is stretched by as much: dz/da = gain stretch
// F(input).
inline constexpr float kTailStart = 2;
inline constexpr float kInputScale = 1.5F;
VARCLOCK_INLINE float tail_input(float z) { return kInputScale * kTailStart * asinh(z / kTailStart); }
VARCLOCK_INLINE float tail_stretch(float z) { return sqrt(1 + z * z / (kTailStart * kTailStart)); }

// A coordinate's part of the divergence, over the gain. `slope` is that of the output along its own input.
VARCLOCK_INLINE float stretched_slope(float z, float output, float slope) {
  return z * output / (kTailStart * kTailStart * tail_stretch(z)) + kInputScale * slope;
}

}  // namespace varclock::math
