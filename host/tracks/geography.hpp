// Steps on the Earth, from longitudes and latitudes.
#pragma once

#include <array>

namespace varclock {

struct GlobePoint {
  double longitude, latitude;  // in degrees
};

// East and north in km, as seen halfway between the two, on the WGS 84 ellipsoid. It holds across the date
// line and near a pole.
std::array<double, 2> step_between(GlobePoint from, GlobePoint to);

}  // namespace varclock
