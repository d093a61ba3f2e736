// Particle tracks, from the exports of TrackMate, MOSAIC, trackpy and others, and their displacements.
#pragma once

#include <algorithm>

#include "host/base/samples.hpp"
#include "host/tracks/spots.hpp"
#include "host/tracks/track_runs.hpp"

namespace varclock {

// One for all axes, or one for each.
struct PixelSize {
  PixelSize(double size = 1) : sizes{size} {}  // NOLINT(google-explicit-constructor)

  double of(int axis) const { return sizes[std::min<std::size_t>(axis, sizes.size() - 1)]; }
  bool is_one() const { return std::ranges::count(sizes, 1) == std::ssize(sizes); }
  bool operator==(const PixelSize& other) const {
    return of(0) == other.of(0) && of(1) == other.of(1) && of(2) == other.of(2);
  }

  std::vector<double> sizes;
};

class TrackSet {
 public:
  // Warns of each kind of row that it cannot use.
  TrackSet(const Context& context, const fs::path& path, const TrackColumns& columns,
           const TableOptions& options, const PixelSize& pixel_size = {})
      : TrackSet(context, std::span<const fs::path>(&path, 1), columns, options, pixel_size) {}
  // The tracks of several files are kept apart, and are numbered from 0.
  TrackSet(const Context& context, std::span<const fs::path> paths, const TrackColumns& columns,
           const TableOptions& options, const PixelSize& pixel_size = {})
      : TrackSet(context, std::vector<TableSource>(paths.begin(), paths.end()), columns, options,
                 pixel_size) {}
  // Files that each hold one frame are one movie. From longitude and latitude, steps are east and north in
  // km.
  TrackSet(const Context& context, const std::vector<TableSource>& sources, const TrackColumns& columns,
           const TableOptions& options, const PixelSize& pixel_size = {});

  // Between spots of one track exactly `lag` frames apart, in the coordinates that move. Each track is a
  // group.
  Samples displacements(Index lag) const;
  // Each step at each of the rising lags, by track and frame: track, frame, lag times `interval`, the
  // position at its start, and the step.
  std::vector<std::string> step_columns() const;
  void each_step(std::span<const Index> lags, double interval,
                 const std::function<void(std::span<const double>)>& visit) const;
  Index track_count() const;
  // In the coordinates that move, or in all if only that makes `dims` of them. `pole` is as in Globe.
  TrackRuns runs(int dims = 0, int pole = 0) const;
  // That about which these tracks are best mapped, or 0.
  int near_pole() const;
  // The file's own axis of each of those coordinates.
  std::vector<int> axes_for(int dims) const;
  // As the first file has them.
  const std::vector<std::string>& position_names() const { return first_.position_names; }
  double interval() const { return first_.interval; }
  double time_step() const { return first_.time_step; }
  // How many of a camera's pictures make a step, where spots were found in only some of them.
  double stride() const { return first_.numbers_pictures ? first_.interval : 1; }

  // Undoes the jumps across a periodic box, in the positions' unit. One side serves all axes; 0 leaves an
  // axis alone.
  void unwrap(const Context& context, std::span<const double> sides);
  // For each coordinate that moves, the distance between its extremes. Infinite on the Earth, which is no
  // box.
  std::vector<double> extents() const;

 private:
  void find_moving_axes(const std::string& name);
  void append_step(const Spot& from, const Spot& to, std::vector<double>& values) const;

  std::vector<Spot> spots_;  // by track, then frame
  std::vector<int> moving_;
  int axes_ = 0;
  std::optional<Globe> globe_;  // only where the positions are longitude and latitude
  std::vector<std::string> names_;
  TrackColumns columns_;
  SpotFile first_;  // without its spots, and with the places and the names of all files
};

}  // namespace varclock
