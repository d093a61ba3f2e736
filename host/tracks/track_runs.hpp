// Tracks as runs of steps between consecutive frames. A gap ends a run, and a lone spot is a run of no steps.
#pragma once

#include <array>

#include "host/base/conditioned_rows.hpp"

namespace varclock {

struct TrackRun {
  Index first = 0, count = 0;  // among all steps
  double track = 0;
  double frame = 0;  // of its first spot
  std::array<double, 3> start = {};
  Place place = {};  // at its start
};

struct TrackRuns {
  int dims = 1;
  std::vector<double> steps = {};   // [step][axis], in the order of the runs
  std::vector<TrackRun> runs = {};  // those of a track lie together, in its order
  // Of each condition: its name, its labels if it is a category, and its axis if it is a position or else -1.
  std::vector<std::string> names = {};
  std::vector<std::vector<std::string>> labels = {};
  std::vector<int> axes = {};

  Index step_count() const { return std::ssize(steps) / dims; }
  std::span<const double> step(Index number) const { return std::span(steps).subspan(number * dims, dims); }
  std::vector<std::string> columns() const;
  // The last run of each track.
  std::vector<Index> last_runs() const;

  // The longest, up to `most`, of which so many stretches fit in the runs without overlap.
  int longest_lag(int most, Index stretches) const;

  // What is left of a run after so many of its steps.
  TrackRun after(TrackRun run, Index count) const;
  // Each run is cut into pieces of the lengths that `next_length` gives.
  TrackRuns cut(const std::function<Index()>& next_length) const;
  TrackRuns take(std::span<const Index> chosen) const;

  // A row for each step, under the conditions at its start. Each run is a group.
  ConditionedRows rows() const;
  static TrackRuns of_rows(const ConditionedRows& rows, std::vector<int> axes);
};

}  // namespace varclock
