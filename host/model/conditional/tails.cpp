#include "host/model/conditional/tails.hpp"

#include <algorithm>
#include <numbers>

#include "host/base/numerics.hpp"
#include "kernels/math/margin.hpp"

namespace varclock {
namespace {

// What one tail adds to the mean and to the mean square of g, over those of a normal.
std::pair<double, double> added_by(double knee) {
  std::pair<double, double> added;
  if (!std::isfinite(knee)) return added;
  const Quadrature rule = gauss_legendre(0, 12, 6);
  for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
    const double w = knee + rule.nodes[i];
    const double g = knee + std::sinh(rule.nodes[i]);
    const double mass = rule.weights[i] * std::exp(-w * w / 2) / std::sqrt(2 * std::numbers::pi);
    added.first += mass * (g - w);
    added.second += mass * (g * g - w * w);
  }
  return added;
}

}  // namespace

Tails Tails::standardised() const {
  const auto below = added_by(lower);
  const auto above = added_by(upper);
  const double mean = above.first - below.first;
  const double deviation = std::sqrt(1 + above.second + below.second - mean * mean);
  return {lower, upper, -mean / deviation, 1 / deviation};
}

double Tails::value_of(double w, double damping) const {
  const double knee = w < 0 ? lower : upper;
  if (!(std::abs(w) > knee) || damping >= 1) return centre + width * w;
  const double sine = std::sinh(std::min(std::abs(w) - knee, math::kLargestExponent));
  return centre +
         width * std::copysign(knee + (damping > 0 ? std::asinh(damping * sine) / damping : sine), w);
}

}  // namespace varclock
