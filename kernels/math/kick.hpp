// The displacement that the medium adds, and the pull that the network should predict from it.
#pragma once

#include "kernels/math/level.hpp"
#include "kernels/math/random.hpp"

namespace varclock::math {

struct Kick {
  float displacement;
  float target;  // -2 d(displacement) / d(sigma^2)
  // Of the kick from the opposite random numbers.
  float mirror_displacement = -displacement, mirror_target = -target;
};

// sigma exp(b zeta - b^2) epsilon. With b = 0 the target is -epsilon / sigma: denoising score matching.
VARCLOCK_INLINE Kick normal_kick(const AxisNoise& noise, float epsilon, float zeta) {
  const float displacement = sqrt(noise.variance) * exp(noise.b * (zeta - noise.b)) * epsilon;
  return {displacement, -displacement * (1 / noise.variance + 2 * noise.b_rate * (zeta - 2 * noise.b))};
}

VARCLOCK_INLINE Kick normal_kick(const Level& level, float epsilon, float zeta) {
  return normal_kick(shared_noise(level), epsilon, zeta);
}

VARCLOCK_INLINE float quantile_at(const KickQuantiles& quantiles, float score) {
  const float place = clamp(score / kKickSpacing + (kKickNodes - 1) / 2.0F, 0.0F, kKickNodes - 1.0F);
  const int below = place < kKickNodes - 2 ? static_cast<int>(place) : kKickNodes - 2;
  return quantiles[below] + (place - static_cast<float>(below)) * (quantiles[below + 1] - quantiles[below]);
}

VARCLOCK_INLINE Kick drawn_kick(const KickQuantiles& quantiles, float variance, float epsilon) {
  const float sigma = sqrt(variance), own = quantile_at(quantiles, epsilon),
              mirror = quantile_at(quantiles, -epsilon);
  return {sigma * own, -own / sigma, sigma * mirror, -mirror / sigma};
}

// q I0(q) / I1(q), with no Bessel function to overflow.
VARCLOCK_INLINE float bessel_ratio(float q) {
  if (q > 20) return q + 0.5F + (0.375F + (0.375F + 0.4921875F / q) / q) / q;
  const int depth = 6 + static_cast<int>(q);
  auto fraction = static_cast<float>(2 * depth + 2);
  for (int k = depth; k > 0; --k) fraction = static_cast<float>(2 * k) + q * q / fraction;
  return fraction;
}

// Mean velocity, over c, of a telegraph particle found at y = x / (c t) that has turned at least once.
VARCLOCK_INLINE float kac_velocity(float y, float mean_flips) {
  const float rho = sqrt(clamp((1 - y) * (1 + y), 0.0F, 1.0F));
  return y * mean_flips / (mean_flips + bessel_ratio(mean_flips * rho));
}

// Exact simulation of a particle that starts to the right. first_wait is a uniform number.
template <class Generator>
VARCLOCK_INLINE Kick kac_kick(const Level& level, float first_wait, Stream<Generator>& stream) {
  float elapsed = -log(first_wait) / level.mean_flips;  // as a fraction of tau
  if (elapsed >= 1) return {level.front, -level.score_limit};
  float y = elapsed;
  const auto fly = [&](std::uint32_t word, float direction) {
    if (elapsed >= 1) return;
    const float flight = -log(uniform(word)) / level.mean_flips;
    y += direction * clamp(flight, 0.0F, 1 - elapsed);
    elapsed += flight;
  };
  while (elapsed < 1) {
    const Words words = stream.next();
    fly(words.x, -1);
    fly(words.y, 1);
    fly(words.z, -1);
    fly(words.w, 1);
  }
  return {level.front * y, -level.score_limit * kac_velocity(y, level.mean_flips)};
}

}  // namespace varclock::math
