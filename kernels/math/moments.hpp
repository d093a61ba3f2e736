// Central moments in two passes: first the mean, then powers of the distance from it.
#pragma once

#include "kernels/math/portable.hpp"

namespace varclock {

// Weighted sums of powers of (x - centre).
struct PowerSums {
  double weight = 0, first = 0, second = 0, third = 0, fourth = 0;

  static VARCLOCK_INLINE PowerSums of(double distance, double weight = 1) {
    const double square = distance * distance;
    return {weight, weight * distance, weight * square, weight * square * distance, weight * square * square};
  }
  friend VARCLOCK_INLINE PowerSums operator+(const PowerSums& a, const PowerSums& b) {
    return {a.weight + b.weight, a.first + b.first, a.second + b.second, a.third + b.third,
            a.fourth + b.fourth};
  }
};

struct Moments {
  double mean = 0;
  double variance = 0;  // divided by n
  double kurtosis = 0;  // excess
};

// Accurate when the centre is within a few standard deviations of the mean.
inline Moments moments_about(double centre, const PowerSums& sums) {
  const double m = sums.first / sums.weight;
  const double second = sums.second / sums.weight;
  const double variance = second - m * m;
  const double fourth = (sums.fourth - 4 * m * sums.third) / sums.weight + m * m * (6 * second - 3 * m * m);
  return {centre + m, variance, fourth / (variance * variance) - 3};
}

}  // namespace varclock
