// The spots of one file of tracks, with their frames counted.
#pragma once

#include "host/base/conditioned_rows.hpp"
#include "host/tracks/movie_table.hpp"
#include "host/tracks/spot.hpp"

namespace varclock {

struct SpotFile {
  std::vector<Spot> spots;  // by track, then frame
  int axes = 0;
  double interval = 1;  // of one frame, in the unit of the file's column
  bool is_geographic = false;
  std::string name = {};
  std::vector<std::string> position_names = {};
  std::vector<int> condition_axes = {};     // -1 for one that is no position
  std::vector<Place> places = {};           // the distinct conditions, in which a position is 0
  std::vector<TrackName> track_names = {};  // in the order of the spots
  double time_step = 0;                     // of one frame, if the file has times
  bool has_dates = false, numbers_pictures = false;
};

// A track keeps the file's number for it where that is whole and there is one movie. Otherwise tracks count
// from 0, in the order in which they appear. Warns of each kind of row that it cannot use.
SpotFile spots_of(const Context& context, MovieTable movie, const TrackColumns& columns);

}  // namespace varclock
