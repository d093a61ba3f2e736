#include "host/base/curve.hpp"

#include <algorithm>
#include <cmath>
#include <functional>

// Boost 1.74's header calls isnan unqualified.
using std::isnan;  // NOLINT(misc-unused-using-decls)
#include <boost/math/interpolators/pchip.hpp>

#include "host/base/error.hpp"

namespace varclock {
namespace {

std::vector<double> with_midpoints(const std::vector<double>& values) {
  std::vector<double> refined{values[0]};
  for (std::size_t i = 1; i < values.size(); ++i)
    refined.insert(refined.end(), {(values[i - 1] + values[i]) / 2, values[i]});
  return refined;
}

}  // namespace

struct Curve::Spline {
  double low, high;
  boost::math::interpolators::pchip<std::vector<double>> pchip;
};

Curve::Curve(std::vector<double> x, std::vector<double> y) {
  while (x.size() >= 2 && x.size() < 4 && x.size() == y.size()) {  // the library wants four points
    x = with_midpoints(x);
    y = with_midpoints(y);
  }
  if (x.size() < 2 || x.size() != y.size() ||
      std::adjacent_find(x.begin(), x.end(), std::not_fn(std::less<>())) != x.end()) {
    throw InputError("a table needs two or more rows, at distinct times");
  }
  spline_ = std::make_shared<const Spline>(Spline{x.front(), x.back(), {std::move(x), std::move(y)}});
}

double Curve::value(double x) const {
  return std::isnan(x) ? x : spline_->pchip(std::clamp(x, spline_->low, spline_->high));
}
double Curve::slope(double x) const {
  return std::isnan(x) ? x : spline_->pchip.prime(std::clamp(x, spline_->low, spline_->high));
}

}  // namespace varclock
