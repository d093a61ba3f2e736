// In one or two coordinates, the map from a route's start to a later stage as a table. A particle then costs
// one interpolation, however many stages there are.
#pragma once

#include <algorithm>
#include "kernels/math/knots.hpp"

namespace varclock::math {

struct ImageLookup {
  int side;
  std::array<float, 2> density;  // nodes in a unit of x
  const float* images;           // of the nodes
  const char* trusted;           // of each cell, numbered as its first node

  // `place` counts nodes.
  template <int kDims>
  VARCLOCK_INLINE void interpolate_at(const std::array<float, 2>& place, float* x) const {
    const Stencil<float> across = cubic_stencil(place[0], side);
    if constexpr (kDims == 1) {
      x[0] = interpolate(across, images);
    } else {
      const Stencil<float> down = cubic_stencil(place[1], side);
      for (int j = 0; j < 2; ++j) {
        const auto along = [&](int row) {
          const float* at = images + Index{2} * ((down.first + row) * side + across.first) + j;
          return across.w0 * at[0] + across.w1 * at[2] + across.w2 * at[4] + across.w3 * at[6];
        };
        x[j] = down.w0 * along(0) + down.w1 * along(1) + down.w2 * along(2) + down.w3 * along(3);
      }
    }
  }

  // False, with x as it was, beyond the grid and in cells where the flow bends too sharply, as between two
  // beams.
  template <int kDims>
  VARCLOCK_INLINE bool apply(const float* start, float* x) const {
    const auto last = static_cast<float>(side - 1);
    std::array<float, 2> place{};
    for (int j = 0; j < kDims; ++j)
      place[j] = std::min(last, std::max(0.0F, start[j] * density[j] + last / 2));
    if (trusted[static_cast<int>(place[1]) * side + static_cast<int>(place[0])] == 0) return false;
    interpolate_at<kDims>(place, x);
    return true;
  }
};

}  // namespace varclock::math
