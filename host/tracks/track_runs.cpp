#include "host/tracks/track_runs.hpp"

#include <algorithm>

namespace varclock {

std::vector<std::string> TrackRuns::columns() const {
  std::vector<std::string> all{"x", "y", "z"};
  all.resize(dims);
  return all;
}

std::vector<Index> TrackRuns::last_runs() const {
  std::vector<Index> last;
  for (Index r = 0; r < std::ssize(runs); ++r) {
    if (r + 1 == std::ssize(runs) || runs[r + 1].track != runs[r].track) last.push_back(r);
  }
  return last;
}

int TrackRuns::longest_lag(int most, Index stretches) const {
  for (int lag = most; lag > 0; --lag) {
    Index disjoint = 0;
    for (const TrackRun& run : runs) disjoint += run.count / lag;
    if (disjoint >= stretches) return lag;
  }
  return 0;
}

TrackRun TrackRuns::after(TrackRun run, Index count) const {
  for (Index i = run.first; i < run.first + count; ++i) {
    for (int j = 0; j < dims; ++j) run.start[j] += step(i)[j];
    for (std::size_t c = 0; c < axes.size(); ++c) run.place[c] += axes[c] >= 0 ? step(i)[axes[c]] : 0;
  }
  run.first += count;
  run.count -= count;
  run.frame += static_cast<double>(count);
  return run;
}

TrackRuns TrackRuns::cut(const std::function<Index()>& next_length) const {
  TrackRuns pieces{dims, steps, {}, names, labels, axes};
  for (TrackRun rest : runs) {
    while (rest.count > 0) {
      const Index length = std::min(next_length(), rest.count);
      pieces.runs.emplace_back(rest).count = length;
      rest = after(std::move(rest), length);
    }
  }
  return pieces;
}

TrackRuns TrackRuns::take(std::span<const Index> chosen) const {
  TrackRuns some{dims, {}, {}, names, labels, axes};
  for (const Index r : chosen) {
    some.runs.emplace_back(runs[r]).first = some.step_count();
    const auto own = std::span(steps).subspan(runs[r].first * dims, runs[r].count * dims);
    some.steps.insert(some.steps.end(), own.begin(), own.end());
  }
  return some;
}

ConditionedRows TrackRuns::rows() const {
  ConditionedRows all{{columns(), steps}, names, {}, labels};
  for (std::uint64_t number = 0; TrackRun rest : runs) {
    for (; rest.count > 0; rest = after(std::move(rest), 1)) {
      all.samples.groups.push_back(number);
      all.conditions.insert(all.conditions.end(), rest.place.begin(), rest.place.end());
    }
    ++number;
  }
  return all;
}

TrackRuns TrackRuns::of_rows(const ConditionedRows& rows, std::vector<int> axes) {
  TrackRuns found{rows.samples.dims(), rows.samples.values, {}, rows.names, rows.labels, std::move(axes)};
  const std::vector<std::uint64_t>& groups = rows.samples.groups;
  for (Index row = 0; row < rows.rows(); ++row) {
    if (row == 0 || (!groups.empty() && groups[row] != groups[row - 1]))
      found.runs.push_back({.first = row,
                            .track = static_cast<double>(found.runs.size()),
                            .place = {rows.at(row).begin(), rows.at(row).end()}});
    ++found.runs.back().count;
  }
  return found;
}

}  // namespace varclock
