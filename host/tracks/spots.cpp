#include "host/tracks/spots.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/tracks/frames.hpp"
#include "host/tracks/placeholders.hpp"

namespace varclock {
namespace {

// A column that changes with every frame names the images, and not the movies.
bool names_movies(const Table& table, int movie, int frame) {
  std::map<double, double> first_frame;
  bool spans_frames = false;
  for (Index row = 0; row < table.rows; ++row) {
    const double label = table.labels(movie)[row];
    const double own = table.columns[frame].values[row];
    if (!std::isnan(label) && !std::isnan(own))
      spans_frames |= first_frame.try_emplace(label, own).first->second != own;
  }
  return spans_frames && first_frame.size() > 1;
}

// Its values are names or whole numbers, and each holds for one run of several rows.
bool might_name_tracks(std::span<const double> labels, std::span<const double> values) {
  std::set<double> seen;
  for (std::size_t row = 0; row < labels.size(); ++row) {
    if (std::isnan(labels[row]) || std::abs(values[row] - std::round(values[row])) > 0) return false;
    if ((row == 0 || labels[row] != labels[row - 1]) && !seen.insert(labels[row]).second) return false;
  }
  return seen.size() > 1 && 3 * seen.size() <= labels.size();
}

void check_single_track(const Table& table, const TrackLayout& layout) {
  for (const int c : layout.labels(table)) {
    if (c != layout.movie && c != layout.frame && c != layout.time && c != layout.date &&
        c != layout.visible && might_name_tracks(table.labels(c), table.columns[c].values))
      throw InputError(
          "{}: no column is recognised as the track, but {} might be it; give it with ⟦track-column⟧, or "
          "pass ⟦track-column=none⟧ for a single track",
          table.name, table.label(c));
  }
}

// NaN for a spot in no track. Tools mark those with a negative number, unless many tracks have one, or with
// None. Among numbers, so does a word such as NaN.
std::vector<double> track_of_each_row(const Table& table, const TrackLayout& layout) {
  constexpr std::size_t kMostMarks = 3;
  std::vector<double> tracks = layout.track ? table.labels(*layout.track) : std::vector<double>(table.rows);
  if (layout.track) {
    const std::unordered_map<double, std::string>& texts = table.columns[*layout.track].texts;
    const bool has_names = std::ranges::any_of(
        texts, [](const auto& one) { return !to_number(one.second) && !is_missing(one.second); });
    for (const auto& [label, text] : texts) {
      if (has_names ? text == "None" : is_missing(text)) std::ranges::replace(tracks, label, NAN);
    }
  }
  std::set<double> negative;
  for (const double track : tracks) {
    if (track < 0 && negative.size() <= kMostMarks) negative.insert(track);
  }
  if (negative.size() <= kMostMarks)
    std::ranges::replace_if(
        tracks, [](double track) { return track < 0; }, NAN);
  if (!layout.movie && std::ranges::none_of(tracks, [](double track) { return track > std::floor(track); }))
    return tracks;
  std::map<std::pair<double, double>, double> numbers;
  for (Index row = 0; row < table.rows; ++row) {
    const std::pair key{layout.movie ? table.labels(*layout.movie)[row] : 0, tracks[row]};
    tracks[row] =
        std::isnan(key.first + key.second) ? NAN : numbers.try_emplace(key, numbers.size()).first->second;
  }
  return tracks;
}

// By track and frame, and each spot once however often it is listed.
void put_in_order(std::vector<Spot>& spots) {
  const auto key = [](const Spot& spot) { return std::tie(spot.track, spot.frame, spot.position); };
  const auto is_before = [&](const Spot& a, const Spot& b) { return key(a) < key(b); };
  if (!std::ranges::is_sorted(spots, is_before)) std::ranges::sort(spots, is_before);
  spots.erase(
      std::unique(spots.begin(), spots.end(), [&](const Spot& a, const Spot& b) { return key(a) == key(b); }),
      spots.end());
}

// A track that splits has two spots in a frame, and nothing says which continues it.
void drop_repeated_frames(const Context& context, std::vector<Spot>& spots, const std::string& name,
                          bool has_ids) {
  std::vector<Spot> kept;
  std::optional<Spot> first_repeat;
  for (std::size_t i = 0; i < spots.size(); ++i) {
    const auto same = [&](std::size_t j) {
      return j < spots.size() && spots[j].track == spots[i].track && spots[j].frame == spots[i].frame;
    };
    if (!same(i - 1) && !same(i + 1)) {
      kept.push_back(spots[i]);
    } else if (!first_repeat) {
      first_repeat = spots[i];
    }
  }
  if (first_repeat && !has_ids)
    throw InputError(
        "{}: no column is recognised as the track, and frame {} has several spots; give its name, or its "
        "number from 1, with ⟦track-column⟧",
        name, first_repeat->frame);
  if (first_repeat)
    context.warn(
        fmt::format("{}: {} spots have a repeated frame in their track, first frame {} of track {}; those "
                    "frames count as gaps. If several movies share ids, name them with ⟦movie-column⟧",
                    name, spots.size() - kept.size(), first_repeat->frame, first_repeat->track));
  spots = std::move(kept);
}

// Fills in the file's conditions, and returns the place of each row.
std::vector<Index> place_of_each_row(const Context& context, const Table& table, const TrackLayout& layout,
                                     const TrackColumns& columns, SpotFile& file) {
  std::vector<std::vector<double>> values;
  for (std::size_t c = 0; const int column : layout.conditions) {
    const auto axis = std::ranges::find(layout.position, column) - layout.position.begin();
    const bool is_position = axis < file.axes;
    if (is_position && layout.is_geographic)
      throw InputError(
          "{} cannot be a condition, since steps on the Earth are in km; project the tracks first",
          table.label(column));
    file.condition_axes.push_back(is_position ? static_cast<int>(axis) : -1);
    std::vector<double> room(table.rows);
    const std::span<const double> own =
        is_position ? room
                    : columns.gate->values_of(context, table, column, columns.conditions[c],
                                              ColumnGate::Role::kCondition, room);
    values.emplace_back(own.begin(), own.end());
    ++c;
  }
  std::map<Place, Index> numbers;
  std::vector<Index> places(table.rows);
  Place place(values.size());
  for (Index row = 0; row < table.rows; ++row) {
    for (std::size_t c = 0; c < values.size(); ++c) place[c] = values[c][row];
    const auto [known, is_new] = numbers.try_emplace(place, std::ssize(numbers));
    if (is_new) file.places.push_back(place);
    places[row] = known->second;
  }
  return places;
}

void check_conditions_hold(const SpotFile& file, const TrackColumns& columns) {
  const auto change = std::ranges::adjacent_find(
      file.spots, [](const Spot& a, const Spot& b) { return a.track == b.track && a.place != b.place; });
  if (change == file.spots.end()) return;
  const Place& before = file.places[change->place];
  throw InputError(
      "{}: '{}' changes within track {}, after frame {}; a condition must hold for a whole track, or be one "
      "of "
      "the position's columns",
      file.name,
      excerpt(columns.conditions[std::ranges::mismatch(before, file.places[change[1].place]).in1 -
                                 before.begin()]),
      change->track, change->frame);
}

std::string described(const Table& table, const TrackLayout& layout) {
  std::vector<std::string> position;
  position.reserve(layout.position.size());
  for (const int c : layout.position) position.push_back(table.label(c));
  return fmt::format("{}: {}{}, frames from {} and positions from {}{}", table.name,
                     layout.track ? "tracks from " + table.label(*layout.track) : "a single track",
                     layout.movie ? " for each movie in " + table.label(*layout.movie) : "",
                     table.label(layout.frame), join(position),
                     layout.is_geographic ? "; steps are east (dx) and north (dy), in km" : "");
}

// Times show the pictures that a camera lost, and its rate, so they count where the frames' numbers differ.
void settle_clock(const Context& context, const Table& table, TrackLayout& layout, SpotFile& file) {
  if (!layout.time || layout.time == layout.frame) return;
  const TimesOfFrames times = compare_times(file.spots);
  file.time_step = times.per_frame;
  if (times.agree) return;
  context.warn(fmt::format("{}: the frames in {} do not keep pace with the times in {}, so the times count",
                           table.name, table.label(layout.frame), table.label(*layout.time)));
  layout.frame = *layout.time;
  const auto untimed = std::erase_if(file.spots, [](const Spot& spot) { return std::isnan(spot.time); });
  if (untimed > 0)
    context.warn(fmt::format("{}: {} spots have no time, and are left out", table.name, untimed));
  for (Spot& spot : file.spots) spot.frame = spot.time;
  put_in_order(file.spots);
  drop_repeated_frames(context, file.spots, table.name, layout.track.has_value());
}

void report_idle_spots(const Context& context, const SpotFile& file, const Schedule& schedule) {
  const std::span<const Spot> spots = file.spots;
  const auto has_step = [&](std::size_t from) {
    return from < spots.size() - 1 && spots[from].track == spots[from + 1].track &&
           spots[from].frame + 1 == spots[from + 1].frame;
  };
  Index idle = schedule.extra_spots;
  for (std::size_t i = 0; i < spots.size(); ++i) idle += has_step(i - 1) || has_step(i) ? 0 : 1;
  const std::string count = fmt::format("{}: {} of {} spots gave no step of one frame", file.name, idle,
                                        std::ssize(spots) + schedule.extra_spots);
  if (schedule.extra_spots + schedule.pauses > 0)
    return context.warn(
        fmt::format("{}; {} lie between the frames, and {} gaps are no whole number of frames", count,
                    schedule.extra_spots, schedule.pauses));
  idle > 0 ? context.caveat(count) : context.note(count);
}

std::vector<TrackName> names_of(const Table& table, const TrackLayout& layout, std::span<const double> tracks,
                                std::span<const Spot> spots) {
  std::map<double, Index> first_rows;
  for (Index row = 0; row < table.rows; ++row) {
    if (!std::isnan(tracks[row]) && (row == 0 || tracks[row] != tracks[row - 1]))
      first_rows.try_emplace(tracks[row], row);
  }
  std::vector<TrackName> names;
  each_track(spots, [&](std::span<const Spot> track) {
    const auto text = [&](std::optional<int> column, const char* otherwise) {
      return column ? table.columns[*column].text_of(table.labels(*column)[first_rows.at(track[0].track)])
                    : otherwise;
    };
    names.push_back({text(layout.track, "0"), text(layout.movie, "")});
  });
  return names;
}

}  // namespace

SpotFile spots_of(const Context& context, MovieTable movie, const TrackColumns& columns) {
  const Table& table = movie.table;
  TrackLayout& layout = movie.layout;
  if (layout.movie && columns.movie.empty() && !names_movies(table, *layout.movie, layout.frame))
    layout.movie.reset();
  if (!layout.track && columns.track.empty()) check_single_track(table, layout);

  SpotFile file{{}, static_cast<int>(layout.position.size()), 1, layout.is_geographic, table.name};
  file.spots.reserve(table.rows);
  const std::vector<double> tracks = track_of_each_row(table, layout);
  const std::vector<Index> places = place_of_each_row(context, table, layout, columns, file);
  for (const int c : layout.position) file.position_names.push_back(table.columns[c].name);
  for (Index row = 0; row < table.rows; ++row) {
    Spot spot{tracks[row], table.columns[layout.frame].values[row], {}, places[row]};
    if (layout.time) spot.time = table.columns[*layout.time].values[row];
    for (int a = 0; a < file.axes; ++a) spot.position[a] = table.columns[layout.position[a]].values[row];
    if (std::ranges::none_of(
            std::array{spot.track, spot.frame, spot.position[0], spot.position[1], spot.position[2]},
            [](double value) { return std::isnan(value); }))
      file.spots.push_back(spot);
  }
  if (const Index unused = table.rows - std::ssize(file.spots); unused > 0)
    context.warn(fmt::format("{}: {} of {} rows lack a track, a frame or a position, and are left out",
                             table.name, unused, table.rows));
  const std::size_t listed = file.spots.size();
  put_in_order(file.spots);
  if (listed > file.spots.size())
    context.note(
        fmt::format("{}: {} rows repeat a spot, which counts once", table.name, listed - file.spots.size()));
  file.is_geographic ? drop_empty_fixes(context, file.spots, table.name)
                     : refuse_padding(file.spots, table.name);
  drop_repeated_frames(context, file.spots, table.name, layout.track.has_value());
  settle_clock(context, table, layout, file);
  check_conditions_hold(file, columns);
  context.note(described(table, layout));
  file.has_dates = movie.has_dates;
  file.numbers_pictures = layout.time != layout.frame;
  const Schedule schedule =
      count_frames(context, file.spots,
                   {fmt::format("{}: column {}{}", table.name, table.label(layout.frame),
                                movie.has_dates && !file.numbers_pictures ? ", in seconds," : ""),
                    !file.numbers_pictures, file.numbers_pictures ? 0 : columns.usual_time_step});
  file.interval = schedule.step;
  file.time_step = (file.numbers_pictures ? file.time_step : 1) * schedule.step;
  report_idle_spots(context, file, schedule);
  file.track_names = names_of(table, layout, tracks, file.spots);
  return file;
}

}  // namespace varclock
