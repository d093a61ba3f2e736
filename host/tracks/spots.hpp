// The spots of one file of tracks, with whole frames.
#pragma once

#include <array>

#include "host/base/conditioned_rows.hpp"
#include "host/tracks/movie_table.hpp"

namespace varclock {

struct Spot {
  double track, frame;
  std::array<double, 3> position;
  Index place = 0;  // among its file's
};

struct SpotFile {
  std::vector<Spot> spots;  // by track, then frame
  int axes = 0;
  double interval = 1;  // of one frame, in the unit of the file's column
  bool is_geographic = false;
  std::string name = {};
  std::vector<std::string> position_names = {};
  std::vector<int> condition_axes = {};  // -1 for one that is no position
  std::vector<Place> places = {};        // the distinct conditions, in which a position is 0
};

// A track keeps the file's number for it where that is whole and there is one movie. Otherwise tracks count
// from 0, in the order in which they appear. Warns of each kind of row that it cannot use.
SpotFile spots_of(const Context& context, MovieTable movie, const TrackColumns& columns);

// Turns times, or frames with a stride, into counts of steps, and returns one step. `column` is for messages.
double count_frames(const Context& context, std::span<Spot> spots, const std::string& column);

}  // namespace varclock
