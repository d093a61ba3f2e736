#include "host/inference/profile.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {

Summit Profile::top(int parameter, double value, double limit) const {
  Eigen::VectorXd start = best_.point + inverse_.col(parameter) * (value - best_.point[parameter]) /
                                            inverse_(parameter, parameter);
  start[parameter] = value;
  return climb(likelihood_, likelihood_.within_bounds(start), {.held = parameter, .least_rise = limit / 100});
}

double Profile::drop(int parameter, double value, double limit) const {
  return best_.height - top(parameter, value, limit).height;
}

// The root of the drop is nearly straight in the distance, so the secant method needs a step or two.
double Profile::end(int parameter, double side, double limit) const {
  constexpr double kTolerance = 0.02;  // of that root; the last secant step then leaves far less
  const double from = best_.point[parameter];
  const double bound =
      side < 0 ? likelihood_.parameters[parameter].low : likelihood_.parameters[parameter].high;
  const double room = std::abs(bound - from);
  struct Try {
    double distance, root;
  };
  Try inside{0, 0};
  Try outside{HUGE_VAL, HUGE_VAL};
  double next = std::min({room, 1.0, std::sqrt(2 * limit * inverse_(parameter, parameter))});
  for (int step = 0; step < 30 && room > 0; ++step) {
    const Try now{next, std::sqrt(std::max(drop(parameter, from + side * next, limit), 0.0) / limit)};
    (now.root < 1 ? inside : outside) = now;
    if (inside.distance == room) return bound;
    if (std::isinf(outside.distance)) {
      next = std::min(room, next / std::max(now.root, 1.0 / 3));
    } else {
      const double share = (1 - inside.root) / (outside.root - inside.root);
      next = std::lerp(inside.distance, outside.distance,
                       step % 3 == 2 && !(std::abs(now.root - 1) < kTolerance) ? 0.5 : std::fmax(share, 0.0));
    }
    if (std::abs(now.root - 1) < kTolerance) break;
  }
  return next == room ? bound : from + side * next;
}

}  // namespace varclock
