// The values that a coordinate can take, and the scale y(x) on which its anchor is normal.
#pragma once

#include <algorithm>
#include <cfloat>
#include <cmath>

#include "kernels/math/portable.hpp"

namespace varclock {

struct Support {
  enum class Kind { kLine, kCircle, kCounts };

  Kind kind = Kind::kLine;
  double low = -HUGE_VAL, high = HUGE_VAL;  // of a circle, the two ends that meet
  // A density that fades towards a bound is normal in the logarithm of its distance from there, or between
  // two bounds in the logit. One that stops at a bound, as at a wall, is a normal that is cut off.
  bool is_logarithmic = false;

  bool operator==(const Support&) const = default;
  constexpr bool is_whole_line() const { return *this == Support{}; }
  constexpr bool has_counts() const { return kind == Kind::kCounts; }
  constexpr bool is_circle() const { return kind == Kind::kCircle; }
  // It has a wall.
  constexpr bool is_cut() const {
    return kind != Kind::kLine || (!is_logarithmic && (low > -HUGE_VAL || high < HUGE_VAL));
  }

  VARCLOCK_INLINE bool contains(double x) const {
    if (is_circle()) return true;
    if (has_counts()) return x >= low && x <= high && x == std::round(x);
    return is_logarithmic ? x > low && x < high : x >= low && x <= high;
  }

  // On a circle, y is the shorter way from `origin`. Elsewhere `origin` has no part.
  VARCLOCK_INLINE double to_scale(double x, double origin = 0) const {
    if (is_circle()) return std::remainder(x - origin, high - low);
    if (!is_logarithmic) return x;
    return has_counts() ? log_of_distance(x - low + 1) : log_of_distance(x - low) - log_of_distance(high - x);
  }

  // The nearest value that it can take.
  VARCLOCK_INLINE double from_scale(double y, double origin = 0) const {
    if (is_circle()) {
      const double turns = (y + origin - low) / (high - low);
      return std::min(low + (turns - std::floor(turns)) * (high - low), std::nextafter(high, low));
    }
    if (has_counts())
      return std::clamp(std::round(is_logarithmic ? std::exp(y) + low - 1 : y), low, high) + 0.0;
    if (!is_logarithmic) return std::clamp(y, low, high);
    double x = std::isfinite(low) ? low + std::exp(y) : high - std::exp(-y);
    if (std::isfinite(high - low))
      x = y < 0 ? low + (high - low) / (1 + std::exp(-y)) : high - (high - low) / (1 + std::exp(y));
    return std::clamp(x, std::nextafter(low, high), std::nextafter(high, low));
  }

  // On a circle, the same place between the two ends.
  VARCLOCK_INLINE double wrapped(double x) const {
    return is_circle() && !(x >= low && x < high) ? from_scale(x) : x;
  }

  // ln(dy/dx).
  VARCLOCK_INLINE double log_slope(double x) const {
    if (!is_logarithmic) return 0;
    if (has_counts()) return -to_scale(x);
    return log_of_distance(high - low) - log_of_distance(x - low) - log_of_distance(high - x);
  }
  // Its derivative along x.
  VARCLOCK_INLINE double log_slope_rate(double x) const {
    return is_logarithmic ? 1 / (high - x) - 1 / (x - low) : 0;
  }
  // What turns a log density in y into one in x. A count's probability needs nothing.
  VARCLOCK_INLINE double log_jacobian(double x) const { return has_counts() ? 0 : log_slope(x); }

  // Where a support that is cut ends, in y, on the side -1 or 1. An open end is infinite.
  VARCLOCK_INLINE double wall(int side) const {
    const double end = side < 0 ? low : high;
    if (is_circle()) return side * (high - low) / 2;
    return has_counts() && std::isfinite(end) ? to_scale(end + 0.5 * side) : end;
  }

 private:
  // Finite on a bound and beyond it too, and 0 where there is no bound.
  static VARCLOCK_INLINE double log_of_distance(double distance) {
    return distance == HUGE_VAL ? 0 : std::log(std::max(distance, DBL_MIN));
  }
};

}  // namespace varclock
