// What joins results to the tracks that they are of: names, times and places on the Earth.
#pragma once

#include "host/formats/result_table.hpp"
#include "host/tracks/track_runs.hpp"

namespace varclock {

// The columns "movie", if there are several, and `heading`. Each row is of one name.
void add_names(ResultTable& table, std::span<const TrackName> names, const std::string& heading = "track");
std::vector<TrackName> names_of(const TrackSource& source);

// "time" if the tracks had times, and "lon" and "lat" if they were on the Earth.
std::vector<std::string> forecast_columns(const TrackSource& source);
// Those, [frame][column], for the positions that continue one of the tracks.
std::vector<double> forecast_values(const TrackSource& source, Index track, std::span<const double> positions,
                                    int dims);

}  // namespace varclock
