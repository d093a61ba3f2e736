#include "host/tracks/geography.hpp"

#include <cmath>
#include <numbers>

namespace varclock {
namespace {

using Direction = std::array<double, 3>;

constexpr double kDegree = std::numbers::pi / 180;

Direction vertical_at(GlobePoint place) {
  const double across = std::cos(place.latitude * kDegree);
  return {across * std::cos(place.longitude * kDegree), across * std::sin(place.longitude * kDegree),
          std::sin(place.latitude * kDegree)};
}

GlobePoint place_under(const Direction& up) {
  return {std::atan2(up[1], up[0]) / kDegree, std::atan2(up[2], std::hypot(up[0], up[1])) / kDegree};
}

// The vertical turns by the step over the radius of curvature: N = a / w to the east and N (1 - e^2) / w^2 to
// the north, with w^2 = 1 - e^2 sin^2(latitude).
struct Horizon {
  Horizon(const Direction& a, const Direction& b, int pole) {
    constexpr double kEquatorialRadius = 6378.137;
    constexpr double kEccentricitySquared = 0.00669437999;
    const GlobePoint middle = place_under({a[0] + b[0], a[1] + b[1], a[2] + b[2]});
    const double cosine = std::cos(middle.longitude * kDegree), sine = std::sin(middle.longitude * kDegree);
    const double height = std::sin(middle.latitude * kDegree);
    east = {-sine, cosine, 0};
    north = {-cosine * height, -sine * height, std::cos(middle.latitude * kDegree)};
    const double w_square = 1 - kEccentricitySquared * height * height;
    east_radius = kEquatorialRadius / std::sqrt(w_square);
    north_radius = east_radius * (1 - kEccentricitySquared) / w_square;
    if (pole != 0) east_on_map = {-sine, pole * cosine};
  }

  Direction east, north;
  double east_radius, north_radius;
  std::array<double, 2> east_on_map = {1, 0};
};

}  // namespace

std::array<double, 2> Globe::step_between(GlobePoint from, GlobePoint to) const {
  const Direction a = vertical_at(from), b = vertical_at(to);
  const Horizon horizon(a, b, pole);
  double east = 0, north = 0;
  for (int i = 0; i < 3; ++i) {
    east += (b[i] - a[i]) * horizon.east[i];
    north += (b[i] - a[i]) * horizon.north[i];
  }
  const double half_chord = std::fmin(1, std::hypot(east, north) / 2);
  const double arc = half_chord > 0 ? std::asin(half_chord) / half_chord : 1;
  east *= arc * horizon.east_radius;
  north *= arc * horizon.north_radius;
  const auto [along, across] = horizon.east_on_map;
  return {per_kilometre[0] * (east * along - north * across),
          per_kilometre[1] * (east * across + north * along)};
}

// Each pass finds the middle better, by the step's share of its distance from where the axes fail.
GlobePoint Globe::moved(GlobePoint from, std::array<double, 2> step) const {
  const Direction a = vertical_at(from);
  const double x = step[0] / per_kilometre[0], y = step[1] / per_kilometre[1];
  Direction b = a;
  for (int pass = 0; pass < 5; ++pass) {
    const Horizon horizon(a, b, pole);
    const auto [along, across] = horizon.east_on_map;
    const double east = (x * along + y * across) / horizon.east_radius;
    const double north = (y * along - x * across) / horizon.north_radius;
    const double half_arc = std::hypot(east, north) / 2;
    const double chord = half_arc > 0 ? std::sin(half_arc) / half_arc : 1;
    for (int i = 0; i < 3; ++i) b[i] = a[i] + chord * (east * horizon.east[i] + north * horizon.north[i]);
    const double length = std::hypot(b[0], b[1], b[2]);
    for (double& part : b) part /= length;
  }
  return place_under(b);
}

}  // namespace varclock
