// The tail of the standard normal in float, with no underflow, branch or call.
#pragma once

#include "kernels/math/elementary.hpp"

namespace varclock::math {

inline constexpr float kRootTwoPi = 2.50662827F, kLogRootTwoPi = 0.918938533F;

// The mass beyond t >= 0, over exp(-t^2 / 2). The series is a minimax fit, within 4e-8 of it.
VARCLOCK_INLINE float scaled_tail(float t) {
  const float y = 4 / (4 + t);
  const float x = 2 * y - 1;
  const float high =
      0.0150983054F +
      x * (0.00187729275F +
           x * (-0.000868090934F + x * (-0.000389640811F + x * (3.18038434e-5F + x * 3.86366481e-5F))));
  return y * (0.18882128F + x * (0.151974095F + x * (0.0967844769F + x * (0.0466318244F + x * high))));
}

// The t beyond which a mass of at most a half lies, by Newton's method. The logarithm of the mass is concave,
// so the steps close in from above.
VARCLOCK_INLINE float tail_start(float log_mass) {
  const auto closer = [log_mass](float t) {
    const float tail = scaled_tail(t);
    return t + (log(tail) - t * t / 2 - log_mass) * tail * kRootTwoPi;
  };
  return closer(closer(closer(closer(sqrt(-2 * log_mass)))));
}

}  // namespace varclock::math
