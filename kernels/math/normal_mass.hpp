// Masses of the standard normal in double, as logarithms, so that none underflows.
#pragma once

#include "kernels/math/normal_tail.hpp"

namespace varclock::math {

// ln(exp a + exp b)
VARCLOCK_INLINE double log_add(double a, double b) {
  return a == -HUGE_VAL ? b : (a < b ? b : a) + ::log1p(exp(-::fabs(a - b)));
}

VARCLOCK_INLINE double log_normal_density(double w) { return -w * w / 2 - 0.91893853320467274; }

// Of the mass above w. Beyond 30 its asymptotic series is good to 1e-12.
VARCLOCK_INLINE double log_normal_tail(double w) {
  if (!(w > 30)) return log(::erfc(w * 0.70710678118654752) / 2);
  const double q = 1 / (w * w);
  return log_normal_density(w) - log(w) + ::log1p(q * (-1 + q * (3 + q * (-15 + q * 105))));
}

// Of the mass between a and b >= a.
VARCLOCK_INLINE double log_normal_mass(double a, double b) {
  if (a == b) return -HUGE_VAL;
  const double near = a > 0 ? a : -b, far = a > 0 ? b : -a;
  if ((b - a) * (1 + ::fabs(near)) < 1e-5) return log(b - a) + log_normal_density((a + b) / 2);
  const double beyond_near = log_normal_tail(near);
  return beyond_near + log(-::expm1(log_normal_tail(far) - beyond_near));
}

// The w that has the mass exp(log_mass) above it, which is at most a half. One step of Newton's doubles the
// digits of a float's.
VARCLOCK_INLINE double score_below_tail(double log_mass) {
  if (!(log_mass > -1e30)) return sqrt(-2 * log_mass);
  const double w = tail_start(static_cast<float>(log_mass)), found = log_normal_tail(w);
  return w + (found - log_mass) * (w > 1e3 ? 1 / w : exp(found - log_normal_density(w)));
}

// From the logarithms of the masses on either side, which add up to 1.
VARCLOCK_INLINE double score_between(double below, double above) {
  return below < above ? -score_below_tail(below) : score_below_tail(above);
}

}  // namespace varclock::math
