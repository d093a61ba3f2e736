#include "host/tracks/geography.hpp"

#include <cmath>
#include <numbers>

namespace varclock {
namespace {

using Direction = std::array<double, 3>;

Direction vertical_at(GlobePoint place) {
  constexpr double kDegree = std::numbers::pi / 180;
  const double across = std::cos(place.latitude * kDegree);
  return {across * std::cos(place.longitude * kDegree), across * std::sin(place.longitude * kDegree),
          std::sin(place.latitude * kDegree)};
}

}  // namespace

// The vertical turns by the step over the radius of curvature: N = a / w to the east and N (1 - e^2) / w^2 to
// the north, with w^2 = 1 - e^2 sin^2(latitude).
std::array<double, 2> step_between(GlobePoint from, GlobePoint to) {
  constexpr double kEquatorialRadius = 6378.137;
  constexpr double kEccentricitySquared = 0.00669437999;
  const Direction a = vertical_at(from);
  const Direction b = vertical_at(to);
  const Direction turn{b[0] - a[0], b[1] - a[1], b[2] - a[2]};
  const double longitude = std::atan2(a[1] + b[1], a[0] + b[0]);
  const double latitude = std::atan2(a[2] + b[2], std::hypot(a[0] + b[0], a[1] + b[1]));
  const double east = turn[1] * std::cos(longitude) - turn[0] * std::sin(longitude);
  const double outward = turn[0] * std::cos(longitude) + turn[1] * std::sin(longitude);
  const double north = turn[2] * std::cos(latitude) - outward * std::sin(latitude);
  const double half_chord = std::fmin(1, std::hypot(east, north) / 2);
  const double w_square = 1 - kEccentricitySquared * std::pow(std::sin(latitude), 2);
  const double radius =
      kEquatorialRadius / std::sqrt(w_square) * (half_chord > 0 ? std::asin(half_chord) / half_chord : 1);
  return {east * radius, north * radius * (1 - kEccentricitySquared) / w_square};
}

}  // namespace varclock
