#include "host/inference/profile.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

// Walks from `from` towards `bound` in growing steps, to where `function` changes sign, or to the bound.
double walk_to_root(const std::function<double(double)>& function, double from, double at_from,
                    double bound) {
  constexpr double kTolerance = 2e-4;  // parameters are logarithms, so this is relative
  for (double step = 0.05; from != bound && at_from != 0; step *= 3) {
    const double to = bound > from ? std::min(bound, from + step) : std::max(bound, from - step);
    const double at_to = function(to);
    if (!std::isfinite(at_to)) throw std::runtime_error("the likelihood is not finite");
    if ((at_to > 0) != (at_from > 0)) return find_root(function, from, to, at_from, at_to, kTolerance);
    from = to;
    at_from = at_to;
  }
  return from;
}

double climb(const std::function<double(double)>& slope, double from, const Bounds& bounds) {
  if (!bounds.is_free()) return from;
  const double at_from = slope(from);
  return walk_to_root(slope, from, at_from, at_from > 0 ? bounds.high : bounds.low);
}

}  // namespace

Profile::Profile(Objective objective, std::array<Bounds, 2> bounds)
    : objective_(std::move(objective)), bounds_(bounds), best_{bounds[0].start, bounds[1].start} {
  // Where the other parameter is at its best, the profile's slope is the likelihood's own.
  const auto slope = [&](double first) {
    best_ = best_other(0, {first, best_[1]});
    return objective_(best_, 0).slope;
  };
  const double first = climb(slope, best_[0], bounds_[0]);
  best_ = best_other(0, {first, best_[1]});
  best_value_ = objective_(best_, {}).value;
}

Point Profile::best_other(int held, Point point) const {
  const int other = 1 - held;
  const auto slope = [&](double value) {
    Point moved = point;
    moved[other] = value;
    return objective_(moved, other).slope;
  };
  point[other] = climb(slope, point[other], bounds_[other]);
  return point;
}

double Profile::drop(int parameter, double value) const {
  Point point = best_;
  point[parameter] = value;
  return best_value_ - objective_(best_other(parameter, point), {}).value;
}

Interval Profile::interval(int parameter, double limit) const {
  // The root of the drop is nearly straight, so few evaluations find the crossing.
  const auto excess = [&](double value) {
    return std::sqrt(std::max(drop(parameter, value), 0.0) / limit) - 1;
  };
  const double estimate = best_[parameter];
  return {estimate, walk_to_root(excess, estimate, -1, bounds_[parameter].low),
          walk_to_root(excess, estimate, -1, bounds_[parameter].high)};
}

}  // namespace varclock
