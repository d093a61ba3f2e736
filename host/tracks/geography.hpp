// Steps on the Earth, from longitudes and latitudes.
#pragma once

#include <array>

namespace varclock {

struct Place {
  double longitude, latitude;  // in degrees
};

// East and north in km, as seen halfway between the two, on the WGS 84 ellipsoid. It holds across the date
// line and near a pole.
std::array<double, 2> step_between(Place from, Place to);

}  // namespace varclock
