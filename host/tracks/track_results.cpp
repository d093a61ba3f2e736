#include "host/tracks/track_results.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/base/text.hpp"

namespace varclock {

void add_names(ResultTable& table, std::span<const TrackName> names, const std::string& heading) {
  const auto is_number = [](const std::string& text) {
    const std::optional<double> number = to_number(text);
    return number && text.size() < 16 && fmt::format("{:.0f}", *number) == text;
  };
  for (const auto part : {&TrackName::movie, &TrackName::id}) {
    if (std::ranges::all_of(names, &std::string::empty, part)) continue;
    table.headings.push_back({part == &TrackName::id ? heading : "movie", "{:.0f}"});
    const bool are_numbers = std::ranges::all_of(names, is_number, part);
    for (std::size_t row = 0; const TrackName& name : names)
      table.rows[row++].push_back(are_numbers ? ResultTable::Cell(*to_number(name.*part)) : name.*part);
  }
}

std::vector<TrackName> names_of(const TrackSource& source) {
  std::vector<TrackName> names(source.tracks.size());
  std::ranges::transform(source.tracks, names.begin(), &TrackSource::Track::name);
  return names;
}

std::vector<std::string> forecast_columns(const TrackSource& source) {
  std::vector<std::string> columns;
  if (source.time_step > 0) columns.emplace_back("time");
  if (source.globe) columns.insert(columns.end(), {"lon", "lat"});
  return columns;
}

std::vector<double> forecast_values(const TrackSource& source, Index track, std::span<const double> positions,
                                    int dims) {
  const Spot& last = source.tracks[track].last;
  GlobePoint place{last.position[0], last.position[1]};
  const double middle = place.longitude > 180 ? 180 : 0;  // of the range in which the track gives longitudes
  std::vector<double> values;
  for (Index frame = 0; frame * dims < std::ssize(positions); ++frame) {
    if (source.time_step > 0) values.push_back(last.time + static_cast<double>(frame) * source.time_step);
    if (!source.globe) continue;
    if (const double* at = &positions[frame * dims]; frame > 0)
      place = source.globe->moved(place, {at[0] - at[-dims], at[1] - at[1 - dims]});
    values.insert(values.end(), {middle + std::remainder(place.longitude - middle, 360), place.latitude});
  }
  return values;
}

}  // namespace varclock
