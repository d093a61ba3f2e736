// The values that a coordinate can take, and the scale y(x) on which its anchor is normal.
#pragma once

#include <cmath>
#include <span>
#include <string>
#include <utility>

namespace varclock {

struct Support {
  enum class Kind { kLine, kCircle, kCounts };

  Kind kind = Kind::kLine;
  double low = -HUGE_VAL, high = HUGE_VAL;  // of a circle, the two ends that meet
  // A density that fades towards a bound is normal in the logarithm of its distance from there, or between
  // two bounds in the logit. One that stops at a bound, as at a wall, is a normal that is cut off.
  bool is_logarithmic = false;

  bool operator==(const Support&) const = default;
  bool is_whole_line() const { return *this == Support{}; }
  bool has_counts() const { return kind == Kind::kCounts; }
  bool is_circle() const { return kind == Kind::kCircle; }
  bool is_cut() const {
    return kind != Kind::kLine || !(is_logarithmic || is_whole_line());
  }  // it has a wall
  bool is_sound() const;
  bool contains(double x) const;
  // Says how many of a column's values it does not contain. Empty if it contains all.
  std::string fault_among(const std::string& column, std::span<const double> values) const;

  // On a circle, y is the shorter way from `origin`. Elsewhere `origin` has no part.
  double to_scale(double x, double origin = 0) const;
  // The nearest value that it can take.
  double from_scale(double y, double origin = 0) const;
  // ln(dy/dx).
  double log_slope(double x) const;
  // What turns a log density in y into one in x. A count's probability needs nothing.
  double log_jacobian(double x) const { return has_counts() ? 0 : log_slope(x); }

  // Where the anchor is cut off, in y. An open end is infinite.
  std::pair<double, double> walls() const;
  // Of a count, in y: from half a count below to half a count above.
  std::pair<double, double> cell(double y) const;

  // Such as "in whole counts from 0" or "from 0 to 1, on a logit scale".
  std::string describe() const;
};

}  // namespace varclock
