// Tracks as runs of steps between consecutive frames. A gap ends a run, and a lone spot is a run of no steps.
#pragma once

#include <optional>

#include "host/base/conditioned_rows.hpp"
#include "host/tracks/geography.hpp"
#include "host/tracks/spot.hpp"

namespace varclock {

struct TrackRun {
  Index first = 0, count = 0;  // among all steps
  double track = 0;
  double frame = 0;  // of its first spot
  Position start = {};
  Place place = {};  // at its start
};

// What joins a result to the file that the tracks came from.
struct TrackSource {
  struct Track {
    TrackName name;
    Spot last;
  };

  std::vector<Track> tracks = {};
  double time_step = 0;  // 0 if the file has no times
  bool has_dates = false;
  std::optional<Globe> globe = {};  // if the first two axes come from longitude and latitude
};

struct TrackRuns {
  int dims = 1;
  std::vector<double> steps = {};   // [step][axis], in the order of the runs
  std::vector<TrackRun> runs = {};  // those of a track lie together, in its order
  // Of each condition: its name, its labels if it is a category, and its axis if it is a position or else -1.
  std::vector<std::string> names = {};
  std::vector<std::vector<std::string>> labels = {};
  std::vector<int> axes = {};
  // Only once runs are joined: the frames that each step spans, which are several for a jump across a gap.
  std::vector<int> spans = {};
  TrackSource source = {};  // which pieces of the runs do not keep

  Index step_count() const { return std::ssize(steps) / dims; }
  std::span<const double> step(Index number) const { return std::span(steps).subspan(number * dims, dims); }
  int span(Index number) const { return spans.empty() ? 1 : spans[number]; }
  std::vector<std::string> columns() const;
  // The last run of each track.
  std::vector<Index> last_runs() const;

  // The longest, up to `most`, of which so many stretches fit in the runs without overlap.
  int longest_lag(int most, Index stretches) const;

  // Across each gap of at most so many frames. `with_pauses` rounds those that are no whole number.
  TrackRuns joined(int longest, bool with_pauses = false) const;
  // The size of which all steps are whole multiples, as those between pixels are, or 0.
  double pixel(int axis) const;

  // What is left of a run after so many of its steps.
  TrackRun after(TrackRun run, Index count) const;
  // Each run is cut into pieces of the lengths that `next_length` gives.
  TrackRuns cut(const std::function<Index()>& next_length) const;
  TrackRuns take(std::span<const Index> chosen) const;
  // An even choice of the runs with about so many steps. Only a longer run is cut.
  TrackRuns at_most(Index count) const;
  // From its positions, [frame][axis].
  void add_track(std::span<const double> positions, Place place = {});

  // A row for each step, under the conditions at its start. Each run is a group. Any spans are a last column.
  ConditionedRows rows() const;
  static TrackRuns of_rows(const ConditionedRows& rows, std::vector<int> axes);
};

}  // namespace varclock
