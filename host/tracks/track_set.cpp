#include "host/tracks/track_set.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

Position step_between(const Spot& from, const Spot& to, const std::optional<Globe>& globe) {
  Position step{};
  std::ranges::transform(to.position, from.position, step.begin(), std::minus<>());
  if (globe)
    std::ranges::copy(
        globe->step_between({from.position[0], from.position[1]}, {to.position[0], to.position[1]}),
        step.begin());
  return step;
}

// By their times, where both have them.
void check_alike(const SpotFile& file, const SpotFile& first) {
  const auto step = file.time_step > 0 && first.time_step > 0 ? &SpotFile::time_step : &SpotFile::interval;
  if (file.axes != first.axes || std::abs(file.*step / first.*step - 1) > 0.01)
    throw InputError(
        "{} has {} axes and steps of {:g}, but {} has {} and {:g}; the steps of these movies cannot be "
        "pooled",
        file.name, file.axes, file.*step, first.name, first.axes, first.*step);
  if (file.is_geographic != first.is_geographic)
    throw InputError("only one of {} and {} has longitude and latitude; their steps cannot be pooled",
                     file.name, first.name);
  if (file.condition_axes != first.condition_axes)
    throw InputError("a condition is a position in only one of {} and {}", file.name, first.name);
}

}  // namespace

TrackSet::TrackSet(const Context& context, const std::vector<TableSource>& sources,
                   const TrackColumns& columns, const TableOptions& options, const PixelSize& pixel_size)
    : columns_(columns) {
  if (sources.empty()) throw InputError("no file of tracks is given");
  std::vector<SpotFile> files;
  each_movie(context, sources, columns, options,
             [&](MovieTable movie) { files.push_back(spots_of(context, std::move(movie), columns)); });
  const SpotFile& first = files[0];
  axes_ = first.axes;
  if (pixel_size.sizes.size() != 1 && std::ssize(pixel_size.sizes) != axes_)
    throw InputError("⟦pixel-size⟧ takes one size, or one for each of the {} axes", axes_);
  if (first.is_geographic) globe_ = Globe{0, {pixel_size.of(0), pixel_size.of(1)}};
  if (first.is_geographic && (pixel_size.of(0) != 1 || pixel_size.of(1) != 1))
    context.warn("steps from longitude and latitude are in km already, and ⟦pixel-size⟧ multiplies those");
  double number = -1;
  std::vector<Place> places;
  std::vector<TrackName> track_names;
  for (const SpotFile& file : files) {
    check_alike(file, first);
    for (TrackName name : file.track_names) {
      if (files.size() > 1) name.movie = file.name + (name.movie.empty() ? "" : ":") + name.movie;
      track_names.push_back(std::move(name));
    }
    for (std::size_t i = 0; i < file.spots.size(); ++i) {
      Spot& spot = spots_.emplace_back(file.spots[i]);
      if (i == 0 || spot.track != file.spots[i - 1].track) ++number;
      if (files.size() > 1) spot.track = number;
      for (int a = globe_ ? 2 : 0; a < 3; ++a) spot.position[a] *= pixel_size.of(a);
      spot.place += std::ssize(places);
    }
    places.insert(places.end(), file.places.begin(), file.places.end());
  }
  find_moving_axes(first.name);
  first_ = std::move(files[0]);
  first_.spots = std::vector<Spot>();
  first_.places = std::move(places);
  first_.track_names = std::move(track_names);
}

void TrackSet::append_step(const Spot& from, const Spot& to, std::vector<double>& values) const {
  const Position step = step_between(from, to, globe_);
  for (const int a : moving_) values.push_back(step[a]);
}

void TrackSet::find_moving_axes(const std::string& name) {
  for (int a = 0; a < axes_; ++a) {
    const auto moves = [a](const Spot& from, const Spot& to) {
      return from.track == to.track && from.position[a] != to.position[a];
    };
    if (std::ranges::adjacent_find(spots_, moves) == spots_.end()) continue;
    moving_.push_back(a);
    names_.push_back(std::string("d") + "xyz"[a]);
  }
  if (moving_.empty())
    throw InputError("{} has no track that moves; check the track and position columns", name);
}

Samples TrackSet::displacements(Index lag) const {
  Samples samples{names_, {}};
  auto later = spots_.begin();
  for (const Spot& spot : spots_) {
    const std::pair wanted{spot.track, spot.frame + static_cast<double>(lag)};
    while (later != spots_.end() && std::pair{later->track, later->frame} < wanted) ++later;
    if (later == spots_.end() || std::pair{later->track, later->frame} != wanted) continue;
    append_step(spot, *later, samples.values);
    samples.groups.push_back(std::bit_cast<std::uint64_t>(spot.track));
  }
  return samples;
}

std::vector<std::string> TrackSet::step_columns() const {
  std::vector<std::string> columns{"track", "frame", "lag"};
  for (const int a : moving_)
    columns.emplace_back((globe_ ? std::array{"lon", "lat", "z"} : std::array{"x", "y", "z"})[a]);
  columns.insert(columns.end(), names_.begin(), names_.end());
  return columns;
}

void TrackSet::each_step(std::span<const Index> lags, double interval,
                         const std::function<void(std::span<const double>)>& visit) const {
  std::vector<double> row;
  for (auto spot = spots_.begin(); spot != spots_.end(); ++spot) {
    auto later = spot;
    for (const Index lag : lags) {
      const double wanted = spot->frame + static_cast<double>(lag);
      while (later != spots_.end() && later->track == spot->track && later->frame < wanted) ++later;
      if (later == spots_.end() || later->track != spot->track || later->frame != wanted) continue;
      row = {spot->track, spot->frame, static_cast<double>(lag) * interval};
      for (const int a : moving_) row.push_back(spot->position[a]);
      append_step(*spot, *later, row);
      visit(row);
    }
  }
}

void TrackSet::unwrap(const Context& context, std::span<const double> sides) {
  if (globe_) return context.warn("⟦box⟧ has no effect, since steps on the Earth need no unwrapping");
  if (sides.size() != 1 && std::ssize(sides) != axes_)
    throw InputError("⟦box⟧ takes one side, or one for each of the {} axes", axes_);
  for (int a = 0; a < axes_; ++a) {
    const double side = sides[sides.size() == 1 ? 0 : a];
    if (side < 0) throw InputError("a side of ⟦box⟧ cannot be negative");
    Index doubtful = 0;
    for (std::size_t i = 1; side > 0 && i < spots_.size(); ++i) {
      if (spots_[i].track != spots_[i - 1].track) continue;
      const double turns = (spots_[i].position[a] - spots_[i - 1].position[a]) / side;
      spots_[i].position[a] -= side * std::round(turns);
      doubtful += std::abs(turns - std::round(turns)) > 0.4 ? 1 : 0;
    }
    if (doubtful > 0)
      context.warn(
          fmt::format("{} steps in {} are nearly half of ⟦box⟧, so they may be unwrapped wrongly; check its "
                      "size and unit",
                      doubtful, "xyz"[a]));
  }
}

std::vector<double> TrackSet::extents() const {
  std::vector<double> result;
  for (const int a : moving_) {
    const auto [low, high] =
        std::ranges::minmax(spots_, {}, [a](const Spot& spot) { return spot.position[a]; });
    result.push_back(globe_ ? HUGE_VAL : high.position[a] - low.position[a]);
  }
  return result;
}

Index TrackSet::track_count() const { return std::ssize(first_.track_names); }

// Within 15° of it, east turns by a few degrees in each hundred km.
int TrackSet::near_pole() const {
  for (const int pole : {1, -1}) {
    const auto beyond = [&](double latitude) {
      return std::ranges::count_if(spots_,
                                   [&](const Spot& spot) { return pole * spot.position[1] > latitude; });
    };
    if (globe_ && moving_.size() > 1 && moving_[1] == 1 &&
        (2 * beyond(75) > std::ssize(spots_) || 20 * beyond(85) > std::ssize(spots_)))
      return pole;
  }
  return 0;
}

std::vector<int> TrackSet::axes_for(int dims) const {
  if (dims == 0 || dims == std::ssize(moving_)) return moving_;
  if (dims != axes_)
    throw InputError(
        "{} has tracks in {} coordinates, and the model's have {}; choose them with ⟦position-columns⟧",
        first_.name, moving_.size(), dims);
  std::vector<int> axes{0, 1, 2};
  axes.resize(dims);
  return axes;
}

TrackRuns TrackSet::runs(int dims, int pole) const {
  const std::vector<int> axes = axes_for(dims);
  std::optional<Globe> globe = globe_;
  if (globe) globe->pole = pole;
  TrackRuns found{.dims = static_cast<int>(axes.size()), .names = columns_.conditions};
  for (std::size_t c = 0; const int axis : first_.condition_axes) {
    const auto own = std::ranges::find(axes, axis);
    if (axis >= 0 && own == axes.end())
      throw InputError("no track moves in '{}', so it cannot be a condition", excerpt(found.names[c]));
    found.axes.push_back(axis >= 0 ? static_cast<int>(own - axes.begin()) : -1);
    const auto labels = columns_.gate->labels.find(found.names[c++]);
    found.labels.push_back(labels == columns_.gate->labels.end() ? std::vector<std::string>()
                                                                 : labels->second);
  }
  found.source = {.time_step = first_.time_step, .has_dates = first_.has_dates};
  if (axes.size() > 1 && axes[1] == 1) found.source.globe = globe;
  Position on_earth{};  // in km from the track's first spot
  for (std::size_t i = 0; i < spots_.size(); ++i) {
    const Spot& spot = spots_[i];
    const bool is_first = i == 0 || spots_[i - 1].track != spot.track;
    const Position step = step_between(spots_[is_first ? i : i - 1], spot, globe);
    on_earth = {is_first ? 0 : on_earth[0] + step[0], is_first ? 0 : on_earth[1] + step[1], spot.position[2]};
    if (i + 1 == spots_.size() || spots_[i + 1].track != spot.track)
      found.source.tracks.push_back({first_.track_names[found.source.tracks.size()], spot});
    if (!is_first && spots_[i - 1].frame + 1 == spot.frame) {
      for (const int a : axes) found.steps.push_back(step[a]);
      ++found.runs.back().count;
      continue;
    }
    TrackRun& run = found.runs.emplace_back(
        TrackRun{found.step_count(), 0, spot.track, spot.frame, {}, first_.places[spot.place]});
    for (int j = 0; j < found.dims; ++j) run.start[j] = (globe_ ? on_earth : spot.position)[axes[j]];
    for (std::size_t c = 0; c < found.axes.size(); ++c) {
      if (found.axes[c] >= 0) run.place[c] = run.start[found.axes[c]];
    }
  }
  return found;
}

}  // namespace varclock
