// Elementary functions. On the host the float versions have no branch and no call, so loops vectorise.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

#include "kernels/math/portable.hpp"

namespace varclock::math {

inline constexpr float kLog2E = 1.44269504F;
// Adding 1.5 * 2^23 rounds to an integer, and leaves that integer in the low bits.
inline constexpr float kRoundingShift = 12582912.0F;
// 2^f on [-1/2, 1/2], highest power first: a minimax fit, within 1e-7.
inline constexpr std::array<float, 6> kExp2Series = {0.00132647269F, 0.00967151266F, 0.0555073374F,
                                                     0.240222421F,   0.693146978F,   1.0F};

VARCLOCK_INLINE float value(float x) { return x; }
VARCLOCK_INLINE double value(double x) { return x; }
VARCLOCK_INLINE float sqrt(float x) { return ::sqrtf(x); }
VARCLOCK_INLINE double sqrt(double x) { return ::sqrt(x); }
VARCLOCK_INLINE double exp(double x) { return ::exp(x); }
VARCLOCK_INLINE double log(double x) { return ::log(x); }

// NaN passes through.
template <class T>
VARCLOCK_INLINE T clamp(T x, float low, float high) {
  const T raised = value(x) < low ? T(low) : x;
  return value(raised) > high ? T(high) : raised;
}

// Saturates at e^-80 and e^80.
VARCLOCK_INLINE float exp(float x) {
  const float bounded = clamp(x, -80.0F, 80.0F);
#ifdef __CUDA_ARCH__
  return ::expf(bounded);
#else
  const float shifted = bounded * kLog2E + kRoundingShift;
  const float fraction = bounded * kLog2E - (shifted - kRoundingShift);
  float series = kExp2Series[0];
#ifndef __CUDACC__
#pragma GCC unroll 5
#endif
  for (int k = 1; k < 6; ++k) series = series * fraction + kExp2Series[k];
  return series * std::bit_cast<float>((std::bit_cast<std::uint32_t>(shifted) + 127U) << 23U);
#endif
}

// For positive, finite, normal x.
VARCLOCK_INLINE float log(float x) {
#ifdef __CUDA_ARCH__
  return ::logf(x);
#else
  constexpr std::uint32_t kSqrtHalfBits = 0x3F3504F3;
  const std::uint32_t offset = std::bit_cast<std::uint32_t>(x) - kSqrtHalfBits;
  const auto exponent = static_cast<float>(static_cast<std::int32_t>(offset) >> 23);
  const auto mantissa = std::bit_cast<float>((offset & 0x7FFFFFU) + kSqrtHalfBits);
  const float s = (mantissa - 1) / (mantissa + 1);  // ln m = 2 atanh s
  const float q = s * s;
  return exponent * 0.693147181F + s * (2 + q * (2.0F / 3 + q * (0.4F + q * (2.0F / 7 + q * (2.0F / 9)))));
#endif
}

// For |x| <= pi / 2.
VARCLOCK_INLINE float sin_near_zero(float x) {
  const float q = x * x;
  const float tail = 1.0F / 362880 - q * (1.0F / 39916800);
  return x * (1 + q * (-1.0F / 6 + q * (1.0F / 120 + q * (-1.0F / 5040 + q * tail))));
}

template <class T>
VARCLOCK_INLINE T asinh(T z) {
  const T sign(value(z) < 0 ? -1.0F : 1.0F);
  return sign * log(sign * z + sqrt(z * z + 1.0F));
}

VARCLOCK_INLINE float sinh(float u) {
  const float e = exp(u);
  return 0.5F * (e - 1 / e);
}

template <class T>
VARCLOCK_INLINE T tanh(T x) {
  const T q = x * x;
  const T series = x * (1.0F + q * (-1.0F / 3 + q * (2.0F / 15 - q * (17.0F / 315))));
  const T quotient = 1.0F - 2.0F / (1.0F + exp(clamp(x, -20.0F, 20.0F) * 2.0F));
  return value(q) < 0.03F ? series : quotient;  // the quotient cancels near 0
}

}  // namespace varclock::math
