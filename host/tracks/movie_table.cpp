#include "host/tracks/movie_table.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/text.hpp"
#include "host/formats/dates.hpp"
#include "host/formats/units.hpp"

namespace varclock {
namespace {

void turn_dates_to_seconds(MovieTable& movie) {
  Table& table = movie.table;
  const TrackLayout& layout = movie.layout;
  if (!(movie.has_dates = holds_dates(table.columns[layout.frame]))) return;
  std::vector<double> seconds = seconds_of(table, layout.frame);
  const bool lacks_days =
      std::ranges::none_of(seconds, [](double time) { return std::abs(time) > 2 * 86'400; });
  if (lacks_days && layout.date && holds_dates(table.columns[*layout.date]))
    std::ranges::transform(seconds, seconds_of(table, *layout.date), seconds.begin(), std::plus<>());
  table.fill(layout.frame, std::move(seconds));
  table.columns[layout.frame].unit = "s";
}

// To the unit of the first axis of the first file, or to a model's.
void convert_to_known_units(const Context& context, MovieTable& movie, ColumnGate& gate) {
  Table& table = movie.table;
  for (const int c : movie.layout.is_geographic ? std::vector<int>() : movie.layout.position)
    gate.convert(context, table, c, kPositionMeaning, table.columns[c].values);
  std::array<double, 1> probe{};
  const int frame = movie.layout.frame;
  if (convert_units(probe, table.columns[frame].stated_unit(), "s"))
    gate.convert(context, table, frame, kFrameMeaning, table.columns[frame].values);
}

void check_cells(const Table& table, const TrackLayout& layout) {
  std::vector<int> amounts = layout.position;
  amounts.push_back(layout.frame);
  for (const int c : amounts) {
    if (table.columns[c].faults > table.columns[c].empty_cells) table.numbers(c);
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

// How many of each edge make up a step, by Cramer's rule.
std::array<double, 3> in_edges(const PeriodicBox& box, const std::array<double, 3>& step) {
  const auto volume = [](const std::array<std::array<double, 3>, 3>& e) {
    double sum = 0;
    for (int a = 0; a < 3; ++a)
      sum += e[0][a] * (e[1][(a + 1) % 3] * e[2][(a + 2) % 3] - e[1][(a + 2) % 3] * e[2][(a + 1) % 3]);
    return sum;
  };
  std::array<double, 3> multiples{};
  for (int edge = 0; edge < 3 && volume(box.edges) != 0; ++edge) {
    auto replaced = box.edges;
    replaced[edge] = step;
    multiples[edge] = volume(replaced) / volume(box.edges);
  }
  return multiples;
}

// Each step is the shortest among the images of the box in which it ends, which also holds where the box
// breathes.
void unwrap(const Context& context, Table& table, int track, int frame) {
  constexpr double kDoubtful = 0.4;  // of an edge
  const std::vector<double>& tracks = table.labels(track);
  const std::vector<double>& frames = table.numbers(frame);
  std::vector<Index> order(table.rows);
  std::iota(order.begin(), order.end(), 0);
  std::erase_if(order, [&](Index row) { return std::isnan(tracks[row]); });
  std::ranges::sort(order, {}, [&](Index row) { return std::pair{tracks[row], frames[row]}; });
  std::array<std::vector<double>*, 3> axes{};
  for (const int c : table.coordinates)
    axes.at(lowercase(table.columns[c].name)[0] - 'x') = &table.columns[c].values;
  std::array<double, 3> shift{};
  Index doubtful = 0;
  for (std::size_t i = 1; i < order.size(); ++i) {
    const auto box = table.boxes.find(frames[order[i]]);
    if (tracks[order[i]] != tracks[order[i - 1]] || box == table.boxes.end()) {
      shift = {};
      continue;
    }
    std::array<double, 3> step{};
    for (int a = 0; a < 3; ++a)
      step[a] = axes[a] != nullptr ? (*axes[a])[order[i]] + shift[a] - (*axes[a])[order[i - 1]] : 0;
    const std::array<double, 3> multiples = in_edges(box->second, step);
    for (int edge = 0; edge < 3; ++edge) {
      if (!box->second.wraps[edge]) continue;
      for (int a = 0; a < 3; ++a) shift[a] -= std::round(multiples[edge]) * box->second.edges[edge][a];
      doubtful += std::abs(std::remainder(multiples[edge], 1)) > kDoubtful ? 1 : 0;
    }
    for (int a = 0; a < 3; ++a) {
      if (axes[a] != nullptr) (*axes[a])[order[i]] += shift[a];
    }
  }
  context.note(table.name + ": the positions are unwrapped from the file's periodic box");
  if (doubtful > 0)
    context.warn(fmt::format(
        "{}: {} steps cross nearly half of the box, so they may be unwrapped wrongly; dump xu, yu and zu",
        table.name, doubtful));
}

}  // namespace

void each_movie(const Context& context, std::span<const TableSource> sources, const TrackColumns& columns,
                const TableOptions& options, const std::function<void(MovieTable)>& take) {
  const auto finish = [&](MovieTable movie) {
    if (!movie.table.boxes.empty() && movie.layout.track &&
        movie.table.columns[movie.layout.frame].name == "timestep")
      unwrap(context, movie.table, *movie.layout.track, movie.layout.frame);
    take(std::move(movie));
  };
  std::optional<MovieTable> of_frames;
  for (const TableSource& source : sources) {
    MovieTable movie;
    movie.table = source.read(
        context, options,
        [&](const Table& names) { return (movie.layout = choose_track_columns(names, columns)).kept(names); },
        [&](const Table& names) { return movie.layout.labels(names); });
    turn_dates_to_seconds(movie);
    check_cells(movie.table, movie.layout);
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
