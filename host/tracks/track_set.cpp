#include "host/tracks/track_set.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/tracks/geography.hpp"

namespace varclock {

TrackSet::TrackSet(const Context& context, const std::vector<TableSource>& sources,
                   const TrackColumns& columns, const TableOptions& options, double pixel_size)
    : columns_(columns) {
  if (sources.empty()) throw InputError("no file of tracks is given");
  std::vector<SpotFile> files;
  each_movie(context, sources, columns, options,
             [&](MovieTable movie) { files.push_back(spots_of(context, std::move(movie), columns)); });
  const SpotFile& first = files[0];
  axes_ = first.axes;
  if (first.is_geographic) per_kilometre_ = pixel_size;
  if (first.is_geographic && pixel_size != 1)
    context.warn("steps from longitude and latitude are in km already, and ⟦pixel-size⟧ multiplies those");
  double number = -1;
  std::vector<Place> places;
  for (const SpotFile& file : files) {
    if (file.axes != axes_ || std::abs(file.interval / first.interval - 1) > 0.01)
      throw InputError(
          "{} has {} axes and steps of {:g}, but {} has {} and {:g}; their steps cannot be pooled", file.name,
          file.axes, file.interval, first.name, axes_, first.interval);
    if (file.is_geographic != first.is_geographic)
      throw InputError("only one of {} and {} has longitude and latitude; their steps cannot be pooled",
                       file.name, first.name);
    for (std::size_t i = 0; i < file.spots.size(); ++i) {
      Spot& spot = spots_.emplace_back(file.spots[i]);
      if (i == 0 || spot.track != file.spots[i - 1].track) ++number;
      if (files.size() > 1) spot.track = number;
      for (int a = per_kilometre_ ? 2 : 0; a < 3; ++a) spot.position[a] *= pixel_size;
      spot.place += std::ssize(places);
    }
    if (file.condition_axes != first.condition_axes)
      throw InputError("a condition is a position in only one of {} and {}", file.name, first.name);
    places.insert(places.end(), file.places.begin(), file.places.end());
  }
  find_moving_axes(first.name);
  first_ = std::move(files[0]);
  first_.spots = std::vector<Spot>();
  first_.places = std::move(places);
}

std::array<double, 3> TrackSet::step_of(const Spot& from, const Spot& to) const {
  std::array<double, 3> step{};
  std::ranges::transform(to.position, from.position, step.begin(), std::minus<>());
  if (per_kilometre_) {
    const auto [east, north] =
        step_between({from.position[0], from.position[1]}, {to.position[0], to.position[1]});
    step = {east * *per_kilometre_, north * *per_kilometre_, step[2]};
  }
  return step;
}

void TrackSet::append_step(const Spot& from, const Spot& to, std::vector<double>& values) const {
  const std::array<double, 3> step = step_of(from, to);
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
    columns.emplace_back((per_kilometre_ ? std::array{"lon", "lat", "z"} : std::array{"x", "y", "z"})[a]);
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
  if (per_kilometre_) return context.warn("⟦box⟧ has no effect, since steps on the Earth need no unwrapping");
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
    result.push_back(per_kilometre_ ? HUGE_VAL : high.position[a] - low.position[a]);
  }
  return result;
}

Index TrackSet::track_count() const {
  Index count = 0;
  for (std::size_t i = 0; i < spots_.size(); ++i)
    count += i == 0 || spots_[i].track != spots_[i - 1].track ? 1 : 0;
  return count;
}

TrackRuns TrackSet::runs(int dims) const {
  std::vector<int> axes = moving_;
  if (dims > 0 && dims != std::ssize(axes)) {
    if (dims != axes_)
      throw InputError(
          "{} has tracks in {} coordinates, and the model's have {}; choose them with "
          "⟦position-columns⟧",
          first_.name, axes.size(), dims);
    axes = {0, 1, 2};
    axes.resize(dims);
  }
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
  std::array<double, 3> on_earth{};  // in km from the track's first spot
  for (std::size_t i = 0; i < spots_.size(); ++i) {
    const Spot& spot = spots_[i];
    const bool is_first = i == 0 || spots_[i - 1].track != spot.track;
    const std::array<double, 3> step = step_of(spots_[is_first ? i : i - 1], spot);
    for (int a = 0; a < 3; ++a) on_earth[a] = is_first ? 0 : on_earth[a] + step[a];
    if (!is_first && spots_[i - 1].frame + 1 == spot.frame) {
      for (const int a : axes) found.steps.push_back(step[a]);
      ++found.runs.back().count;
      continue;
    }
    TrackRun& run = found.runs.emplace_back(
        TrackRun{found.step_count(), 0, spot.track, spot.frame, {}, first_.places[spot.place]});
    for (int j = 0; j < found.dims; ++j) run.start[j] = (per_kilometre_ ? on_earth : spot.position)[axes[j]];
    for (std::size_t c = 0; c < found.axes.size(); ++c) {
      if (found.axes[c] >= 0) run.place[c] = run.start[found.axes[c]];
    }
  }
  return found;
}

}  // namespace varclock
