#include "host/tracks/movie_table.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/formats/dates.hpp"
#include "host/formats/units.hpp"
#include "host/tracks/periodic_box.hpp"

namespace varclock {
namespace {

// Within a track, it starts again on a later date.
bool is_time_of_day(const MovieTable& movie, std::span<const double> days, std::span<const double> times) {
  std::vector<std::array<double, 3>> rows;
  for (Index row = 0; row < movie.table.rows; ++row) {
    const double track = movie.layout.track ? movie.table.labels(*movie.layout.track)[row] : 0;
    if (!std::isnan(track + days[row] + times[row])) rows.push_back({track, days[row], times[row]});
  }
  std::ranges::sort(rows);
  return std::ranges::adjacent_find(rows, [](const auto& a, const auto& b) {
           return a[0] == b[0] && a[1] < b[1] && a[2] >= b[2];
         }) != rows.end();
}

// Of a time of day that is a plain number. It is in hours unless it has a unit.
std::vector<double> seconds_in_day(const Table& table, int column) {
  std::vector<double> times = table.columns[column].values;
  if (convert_units(times, table.columns[column].stated_unit(), "s")) return times;
  if (std::ranges::any_of(times, [](double hours) { return hours > 24; }))
    throw InputError(
        "{}: column {} starts again on each date, but is no hour of the day; give it a unit, as in 'time "
        "[s]', "
        "or write it as in 13:05",
        table.name, table.label(column));
  for (double& time : times) time *= 3600;
  return times;
}

// With the date beside it, if it is only the time of day.
void turn_dates_to_seconds(MovieTable& movie, int column) {
  Table& table = movie.table;
  const std::optional<int> date = movie.layout.date;
  const bool is_written = holds_dates(table.columns[column], true);
  std::vector<double> seconds = is_written ? seconds_of(table, column) : table.columns[column].values;
  const auto is_beyond_day = [](double time) { return std::abs(time) > 2 * kDay; };
  if (date && holds_dates(table.columns[*date]) && std::ranges::none_of(seconds, is_beyond_day)) {
    const std::vector<double> days = seconds_of(table, *date);
    if (!is_written && !is_time_of_day(movie, days, seconds)) return;
    if (!is_written) seconds = seconds_in_day(table, column);
    const bool has_own_times = std::ranges::any_of(days, [](double day) { return std::fmod(day, kDay) > 0; });
    for (Index row = 0; row < table.rows; ++row)
      seconds[row] = days[row] + (has_own_times ? 0 : seconds[row]);
  } else if (!is_written) {
    return;
  }
  movie.has_dates = true;
  table.fill(column, std::move(seconds));
  table.columns[column].unit = "s";
}

// Movebank marks its outliers so.
void hide_invisible(const Context& context, Table& table, const TrackLayout& layout) {
  const Column& marks = table.columns[*layout.visible];
  Index hidden = 0;
  for (Index row = 0; row < table.rows; ++row) {
    const double label = table.labels(*layout.visible)[row];
    if (label != 0 && truth_of(marks.text_of(label)) != 0) continue;
    table.columns[layout.position[0]].values[row] = NAN;
    ++hidden;
  }
  if (hidden > 0)
    context.warn(
        fmt::format("{}: {} of {} rows are marked as outliers in {}, so their positions are not used",
                    table.name, hidden, table.rows, table.label(*layout.visible)));
}

// To the unit of the first axis of the first file, or to a model's.
void convert_to_known_units(const Context& context, MovieTable& movie, ColumnGate& gate) {
  Table& table = movie.table;
  for (const int c : movie.layout.is_geographic ? std::vector<int>() : movie.layout.position)
    gate.convert(context, table, c, kPositionMeaning, table.columns[c].values);
  std::array<double, 1> probe{};
  const std::optional<int> time = movie.layout.time;
  if (time && convert_units(probe, table.columns[*time].stated_unit(), "s"))
    gate.convert(context, table, *time, kFrameMeaning, table.columns[*time].values);
}

void check_cells(const Table& table, const TrackLayout& layout) {
  std::vector<int> amounts = layout.position;
  amounts.push_back(layout.frame);
  for (const int c : amounts) {
    if (table.columns[c].faults > table.columns[c].empty_cells + table.columns[c].missing_words)
      table.numbers(c);
  }
  const auto same = [](double a, double b) { return a == b || (std::isnan(a) && std::isnan(b)); };
  for (const auto& [chosen, other] : layout.twins) {
    if (!std::ranges::equal(table.columns[chosen].values, table.columns[other].values, same))
      throw InputError(
          "{} has several columns named {}, and they differ; give the number of the one you mean", table.name,
          table.label(chosen));
  }
  for (int axis = 0; layout.is_geographic && axis < 2; ++axis) {
    for (const double degrees : table.columns[layout.position[axis]].values) {
      if (std::abs(degrees) > (axis == 0 ? 720 : 90))
        throw InputError(
            "{}: {} in column {} is no place on the Earth, in degrees; leave a missing one empty", table.name,
            degrees, table.label(layout.position[axis]));
    }
  }
}

bool is_one_frame(const MovieTable& movie) {
  const std::vector<double>& frames = movie.table.columns[movie.layout.frame].values;
  return std::ranges::adjacent_find(frames, std::not_equal_to<>()) == frames.end();
}

void append_frame(Table& movie, const Table& frame) {
  if (!std::ranges::equal(movie.columns, frame.columns, {}, &Column::name, &Column::name))
    throw InputError("{} and {} each hold one frame, but their columns differ", movie.name, frame.name);
  check_table_size(movie.name, movie.rows += frame.rows, std::ssize(movie.columns));
  for (std::size_t c = 0; c < movie.columns.size(); ++c) {
    std::ranges::copy(frame.columns[c].values, std::back_inserter(movie.columns[c].values));
    std::ranges::copy(frame.columns[c].labels, std::back_inserter(movie.columns[c].labels));
    movie.columns[c].texts.insert(frame.columns[c].texts.begin(), frame.columns[c].texts.end());
    movie.columns[c].faults += frame.columns[c].faults;
  }
  movie.boxes.insert(frame.boxes.begin(), frame.boxes.end());
}

}  // namespace

void each_movie(const Context& context, std::span<const TableSource> sources, const TrackColumns& columns,
                const TableOptions& options, const std::function<void(MovieTable)>& take) {
  const auto finish = [&](MovieTable movie) {
    if (!movie.table.boxes.empty() && movie.layout.track &&
        movie.table.columns[movie.layout.frame].name == "timestep")
      unwrap_from_boxes(context, movie.table, *movie.layout.track, movie.layout.frame);
    take(std::move(movie));
  };
  std::optional<MovieTable> of_frames;
  for (const TableSource& source : sources) {
    MovieTable movie;
    movie.table = source.read(
        context, options,
        [&](const Table& names) { return (movie.layout = choose_track_columns(names, columns)).kept(names); },
        [&](const Table& names) { return movie.layout.labels(names); });
    if (holds_dates(movie.table.columns[movie.layout.frame])) movie.layout.time = movie.layout.frame;
    try {
      if (movie.layout.time) turn_dates_to_seconds(movie, *movie.layout.time);
    } catch (const InputError& error) {
      if (movie.layout.time == movie.layout.frame) throw;
      context.warn(fmt::format("{}. So only the frames count", error.marked()));
      movie.layout.time.reset();
    }
    check_cells(movie.table, movie.layout);
    if (movie.layout.visible) hide_invisible(context, movie.table, movie.layout);
    convert_to_known_units(context, movie, *columns.gate);
    if (!is_one_frame(movie)) {
      finish(std::move(movie));
    } else if (of_frames) {
      append_frame(of_frames->table, movie.table);
    } else {
      of_frames = std::move(movie);
    }
  }
  if (of_frames) finish(std::move(*of_frames));
}

}  // namespace varclock
