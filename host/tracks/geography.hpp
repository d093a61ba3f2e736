// Steps on the Earth, from longitudes and latitudes and back.
#pragma once

#include <array>

namespace varclock {

struct GlobePoint {
  double longitude, latitude;  // in degrees
};

// A step is in km, as seen halfway between its ends, on the WGS 84 ellipsoid. It holds across the date line.
struct Globe {
  // With 0, a step's axes are east and north. Near a pole those turn even along a straight track. So with 1
  // or -1 they are the axes of a map about the north or the south pole, whose x runs down the meridian of 0°.
  int pole = 0;
  std::array<double, 2> per_kilometre = {1, 1};

  std::array<double, 2> step_between(GlobePoint from, GlobePoint to) const;
  GlobePoint moved(GlobePoint from, std::array<double, 2> step) const;
};

}  // namespace varclock
