// One position of one track.
#pragma once

#include <array>
#include <cmath>
#include <span>
#include <string>

#include "kernels/math/portable.hpp"

namespace varclock {

using Position = std::array<double, 3>;

struct Spot {
  double track, frame;
  Position position;
  Index place = 0;    // among its file's
  double time = NAN;  // as its file has it; a date is in seconds since 1970
};

// As its file spells it. The movie is empty unless there are several.
struct TrackName {
  std::string id, movie = {};
};

// The spots are in the order of their tracks.
template <class Spots, class Visit>
void each_track(Spots&& spots, const Visit& visit) {
  for (std::size_t first = 0, end = 0; first < spots.size(); first = end) {
    while (end < spots.size() && spots[end].track == spots[first].track) ++end;
    visit(std::span(spots).subspan(first, end - first));
  }
}

}  // namespace varclock
