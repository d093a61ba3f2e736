// A smooth curve through points that never overshoots them (PCHIP).
#pragma once

#include <memory>
#include <vector>

namespace varclock {

class Curve {
 public:
  // Two or more points, with x rising strictly.
  Curve(std::vector<double> x, std::vector<double> y);

  // Outside the points, these keep their values at the ends.
  double value(double x) const;
  double slope(double x) const;

 private:
  struct Spline;
  std::shared_ptr<const Spline> spline_;
};

}  // namespace varclock
