#include "host/model/conditional/tails.hpp"

#include <algorithm>
#include <numbers>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

constexpr double kLargestExponent = 600;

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

Tails::Score Tails::score_of(double u, double damping) const {
  const double g = (u - centre) / width;
  const double knee = g < 0 ? lower : upper;
  const double beyond = std::abs(g) - knee;
  if (!(beyond > 0) || damping >= 1) return {g, 1 / width, 0};
  const double damped = std::min(damping * beyond, kLargestExponent);
  const double sine = damping > 0 ? std::sinh(damped) / damping : beyond;
  const double cosine = damping > 0 ? std::hypot(1.0, sine) : std::sqrt(1 + sine * sine);
  return {std::copysign(knee + std::log(sine + cosine), g),
          (damping > 0 ? std::cosh(damped) : 1) / (cosine * width),
          -std::copysign(sine, g) / (cosine * cosine * width)};
}

double Tails::value_of(double w, double damping) const {
  const double knee = w < 0 ? lower : upper;
  if (!(std::abs(w) > knee) || damping >= 1) return centre + width * w;
  const double sine = std::sinh(std::min(std::abs(w) - knee, kLargestExponent));
  return centre +
         width * std::copysign(knee + (damping > 0 ? std::asinh(damping * sine) / damping : sine), w);
}

}  // namespace varclock
