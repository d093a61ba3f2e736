// A table of spots as it was read, made ready: dates as seconds, and positions out of their periodic box.
#pragma once

#include "host/formats/table_source.hpp"
#include "host/tracks/track_columns.hpp"

namespace varclock {

struct MovieTable {
  Table table;
  TrackLayout layout;
  bool has_dates = false;
};

// Calls `take` for each movie. Files that each hold a single frame are the frames of one.
void each_movie(const Context& context, std::span<const TableSource> sources, const TrackColumns& columns,
                const TableOptions& options, const std::function<void(MovieTable)>& take);

}  // namespace varclock
