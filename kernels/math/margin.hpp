// The density of an anchor's margin: host/model/conditional/margin.hpp and tails.hpp have its equations.
// Masses are logarithms throughout. Far from the centre a count's own mass and the whole support's both
// underflow, and their ratio does not.
#pragma once

#include "kernels/math/elementary.hpp"

namespace varclock::math {

inline constexpr double kFarthestResidual = 1e6;  // in standard deviations; keeps every row's flow finite
inline constexpr double kLargestExponent = 600;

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

struct TailScore {
  double w, slope;  // dw/du
  double bend;      // d ln(slope) / du, with no damping
};

struct MarginForm {
  double lower, upper, centre, width;  // of the tails
  bool is_logarithmic = false, is_cut = false;
  double low_wall = -HUGE_VAL, high_wall = HUGE_VAL;

  VARCLOCK_INLINE TailScore score_of(double u, double damping) const {
    const double g = (u - centre) / width;
    const double knee = g < 0 ? lower : upper;
    const double beyond = ::fabs(g) - knee;
    if (!(beyond > 0) || damping >= 1) return {g, 1 / width, 0};
    const double damped = ::fmin(damping * beyond, kLargestExponent);
    const double sine = damping > 0 ? ::sinh(damped) / damping : beyond;
    const double cosine = damping > 0 ? ::hypot(1.0, sine) : sqrt(1 + sine * sine);
    // Where sinh would overflow, its logarithm goes on rising in a line.
    return {::copysign(knee + log(sine + cosine) + (damping * beyond - damped), g),
            (damping > 0 ? ::cosh(damped) : 1) / (cosine * width),
            -::copysign(sine, g) / (cosine * cosine * width)};
  }
};

// On the support's scale. A count has a cell, from half a count below to half a count above.
struct MarginValue {
  double y = 0, low = y, high = y;
  double width = 0;  // of the cell, free of its ends' rounding; 0 if it is no count
};

// Minus the log density, or for a count minus the log probability.
struct MarginLoss {
  double value, by_centre, by_log_spread;
};

struct PlacedForm {
  MarginForm form;
  double centre, spread, damping;

  VARCLOCK_INLINE PlacedForm(const MarginForm& margin, double middle, double width)
      : form(margin),
        centre(middle),
        spread(width),
        damping(margin.is_logarithmic ? ::fmin(1.0, width * margin.width) : 0) {}

  // Where there are walls, the score comes from a ratio of masses, which is bounded. Holding the residual
  // there would take the mass out of a far cell.
  VARCLOCK_INLINE TailScore at(double y) const {
    if (::fabs(y) == HUGE_VAL) return {y, 0, 0};
    const double u = (y - centre) / spread, farthest = form.is_cut ? 1e100 : kFarthestResidual;
    return form.score_of(u < -farthest ? -farthest : u > farthest ? farthest : u, damping);
  }

  // With its slopes.
  VARCLOCK_INLINE MarginLoss log_mass(double from, double to) const {
    const TailScore low = at(from), high = at(to);
    MarginLoss result{log_normal_mass(low.w, high.w), 0, 0};
    const auto add = [&](const TailScore& end, double y, double sign) {
      if (::fabs(y) == HUGE_VAL) return;
      const double change = sign * exp(log_normal_density(end.w) - result.value) * end.slope / spread;
      result.by_centre -= change;
      result.by_log_spread -= change * (y - centre);
    };
    add(low, from, -1);
    add(high, to, 1);
    return result;
  }

  VARCLOCK_INLINE MarginLoss loss(const MarginValue& value) const {
    const MarginLoss cut = form.is_cut ? log_mass(form.low_wall, form.high_wall) : MarginLoss{0, 0, 0};
    // The two ends of a very narrow cell differ by little more than their rounding.
    if (value.width > 1e-7 * spread) {
      const MarginLoss own = log_mass(value.low, value.high);
      return {cut.value - own.value, cut.by_centre - own.by_centre, cut.by_log_spread - own.by_log_spread};
    }
    const TailScore own = at(value.y);
    const double pull = (own.bend - own.w * own.slope) / spread;  // d ln p / dy
    return {
        cut.value - log_normal_density(own.w) - log(own.slope / spread * (value.width > 0 ? value.width : 1)),
        cut.by_centre + pull, cut.by_log_spread + 1 + pull * (value.y - centre)};
  }
};

}  // namespace varclock::math
