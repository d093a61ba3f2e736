// Maximum likelihood in one or two parameters, with profile-likelihood intervals.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <vector>

#include "host/base/uncertainty.hpp"

namespace varclock {

using Point = std::array<double, 2>;

struct Evaluation {
  double value, slope;
};

// The log likelihood at a point, with its slope along one parameter if that is asked for.
using Objective = std::function<Evaluation(const Point&, std::optional<int> along)>;

struct Bounds {
  double low, start, high;  // all equal for a parameter that is held

  bool is_free() const { return low < high; }
};

// Half of the 95% point of chi-squared with one degree of freedom.
inline constexpr double kIntervalDrop = 1.920729410347062;
// The same where an estimate's variance is `inflation` times what the likelihood's curvature says.
inline double interval_drop(const Uncertainty& inflation) { return std::pow(inflation.bound(0.05), 2) / 2; }

struct Interval {
  double estimate = 0, low = 0, high = 0;  // an end equals the bound if the data do not close it
};

class Profile {
 public:
  // Finds the maximum.
  Profile(Objective objective, std::array<Bounds, 2> bounds);

  const Point& best() const { return best_; }
  double best_value() const { return best_value_; }
  // Where the profile has fallen by `limit`.
  Interval interval(int parameter, double limit = kIntervalDrop) const;
  // How far the likelihood falls with `parameter` at `value` and the other at its best.
  double drop(int parameter, double value) const;

 private:
  Point best_other(int held, Point point) const;

  Objective objective_;
  std::array<Bounds, 2> bounds_;
  Point best_;
  double best_value_ = 0;
};

}  // namespace varclock
