// The distribution of a standardised residual u: normal between two knees, and heavier beyond them. With w
// normal,
//   u = centre + width g(w),   g(w) = w for -lower < w < upper,   g(upper + t) = upper + sinh t,
// and likewise below. Far out the density falls as a log-normal's, so a row at 20 standard deviations costs
// about 20 nats and not 200, and yet every moment is finite. Both knees at 0 give Johnson's SU distribution
// (1949).
//
// On a logarithmic scale the exponential stretches the tails already. With a `damping` s from 0 to 1, sinh t
// becomes asinh(s sinh t) / s, so that they are not stretched twice.
#pragma once

#include <cmath>

#include "kernels/math/portable.hpp"

namespace varclock {

struct TailScore {
  double w, slope;  // dw/du
  double bend;      // d ln(slope) / du
  // Of w and of ln(slope), along the logarithm of the damping.
  double by_damping = 0, bend_by_damping = 0;
};

struct Tails {
  static constexpr double kLargestExponent = 600;

  double lower = HUGE_VAL, upper = HUGE_VAL;
  double centre = 0, width = 1;

  VARCLOCK_INLINE double value_of(double w, double damping = 0) const {
    const double knee = w < 0 ? lower : upper;
    if (!(::fabs(w) > knee) || damping >= 1) return centre + width * w;
    const double sine = ::sinh(::fmin(::fabs(w) - knee, kLargestExponent));
    return centre + width * ::copysign(knee + (damping > 0 ? ::asinh(damping * sine) / damping : sine), w);
  }

  VARCLOCK_INLINE TailScore score_of(double u, double damping) const {
    const double g = (u - centre) / width;
    const double knee = g < 0 ? lower : upper;
    const double beyond = ::fabs(g) - knee;
    if (!(beyond > 0) || damping >= 1) return {g, 1 / width, 0};
    const double damped = ::fmin(damping * beyond, kLargestExponent);
    const double sine = damping > 0 ? ::sinh(damped) / damping : beyond;
    const double cosine = damping > 0 ? ::hypot(1.0, sine) : ::sqrt(1 + sine * sine);
    const double rise = damping > 0 ? ::cosh(damped) : 1;  // of the sine
    const double by_sine = -sine / cosine / cosine,
                 by_beyond = damping * damping * sine / rise + by_sine * rise;
    // Where sinh would overflow, its logarithm goes on rising in a line.
    return {::copysign(knee + ::log(sine + cosine) + (damping * beyond - damped), g), rise / (cosine * width),
            (g < 0 ? -by_beyond : by_beyond) / width, ::copysign((beyond * rise - sine) / cosine, g),
            beyond * by_beyond - sine * by_sine};
  }
};

}  // namespace varclock
