// The distribution of a standardised residual u: normal between two knees, and heavier beyond them. With w
// normal,
//   u = centre + width g(w),   g(w) = w for -lower < w < upper,   g(upper + t) = upper + sinh t,
// and likewise below. Far out the density falls as a log-normal's, so a row at 20 standard deviations costs
// about 20 nats and not 200, and yet every moment is finite. Both knees at 0 give Johnson's SU distribution
// (1949).
#pragma once

#include <cmath>

namespace varclock {

struct Tails {
  double lower = HUGE_VAL, upper = HUGE_VAL;
  double centre = 0, width = 1;

  // The same knees, with a mean of 0 and a variance of 1.
  Tails standardised() const;

  // On a logarithmic scale the exponential stretches the tails already. With a `damping` s from 0 to 1, sinh
  // t becomes asinh(s sinh t) / s, so that they are not stretched twice. math::MarginForm has the inverse.
  double value_of(double w, double damping = 0) const;

  // dg/dw
  double stretch_at(double w) const {
    return std::cosh(std::fmax(0.0, std::abs(w) - (w < 0 ? lower : upper)));
  }
};

}  // namespace varclock
