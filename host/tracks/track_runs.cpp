#include "host/tracks/track_runs.hpp"

#include <algorithm>

namespace varclock {

constexpr const char* kSpanColumn = "frames";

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

TrackRuns TrackRuns::joined(int longest, bool with_pauses) const {
  TrackRuns all{dims, {}, {}, names, labels, axes};
  all.steps.reserve(steps.size());
  TrackRun end;
  for (const TrackRun& run : runs) {
    const double gap = run.frame - end.frame, frames = std::round(gap);
    if (!all.runs.empty() && run.track == end.track && frames >= 1 && frames <= longest &&
        (with_pauses || gap == frames)) {
      for (int j = 0; j < dims; ++j) all.steps.push_back(run.start[j] - end.start[j]);
      all.spans.push_back(static_cast<int>(frames));
      all.runs.back().count += 1 + run.count;
    } else {
      all.runs.emplace_back(run).first = all.step_count();
    }
    all.steps.insert(all.steps.end(), steps.begin() + run.first * dims,
                     steps.begin() + (run.first + run.count) * dims);
    all.spans.resize(all.step_count(), 1);
    end = after(run, run.count);
  }
  if (all.step_count() == step_count()) all.spans.clear();
  return all;
}

double TrackRuns::pixel(int axis) const {
  constexpr Index kFewestSteps = 30;
  constexpr double kRounding =
      0.02;  // of a pixel, as where positions are converted and saved with few digits
  double least = HUGE_VAL, most = 0;
  for (Index i = 0; i < step_count(); ++i) most = std::max(most, std::abs(step(i)[axis]));
  for (Index i = 0; i < step_count(); ++i) {
    if (const double size = std::abs(step(i)[axis]); size > 1e-4 * most) least = std::min(least, size);
  }
  if (step_count() < kFewestSteps || most == 0) return 0;
  for (Index i = 0; i < step_count(); ++i) {
    if (std::abs(std::remainder(step(i)[axis] / least, 1)) > kRounding) return 0;
  }
  return least;
}

TrackRun TrackRuns::after(TrackRun run, Index count) const {
  for (Index i = run.first; i < run.first + count; ++i) {
    for (int j = 0; j < dims; ++j) run.start[j] += step(i)[j];
    for (std::size_t c = 0; c < axes.size(); ++c) run.place[c] += axes[c] >= 0 ? step(i)[axes[c]] : 0;
    run.frame += span(i);
  }
  run.first += count;
  run.count -= count;
  return run;
}

TrackRuns TrackRuns::cut(const std::function<Index()>& next_length) const {
  TrackRuns pieces{dims, steps, {}, names, labels, axes, spans};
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
    if (!spans.empty())
      std::copy_n(spans.begin() + runs[r].first, runs[r].count, std::back_inserter(some.spans));
  }
  return some;
}

TrackRuns TrackRuns::at_most(Index count) const {
  const TrackRuns pieces = cut([&] { return count; });
  const Index size = std::ssize(pieces.runs);
  return pieces.take(thinned(first_rows(size), ceil_div(size * count, std::max(count, step_count()))));
}

void TrackRuns::add_track(std::span<const double> positions, Place place) {
  TrackRun& run = runs.emplace_back(TrackRun{step_count(),
                                             std::ssize(positions) / dims - 1,
                                             static_cast<double>(runs.size()),
                                             0,
                                             {},
                                             std::move(place)});
  std::copy_n(positions.begin(), dims, run.start.begin());
  std::transform(positions.begin() + dims, positions.end(), positions.begin(), std::back_inserter(steps),
                 std::minus<>());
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
  if (!spans.empty()) all.samples.add_column(kSpanColumn, std::vector<double>(spans.begin(), spans.end()));
  return all;
}

TrackRuns TrackRuns::of_rows(const ConditionedRows& rows, std::vector<int> axes) {
  const bool has_spans = rows.samples.columns.back() == kSpanColumn;
  TrackRuns found{
      rows.samples.dims() - (has_spans ? 1 : 0), {}, {}, rows.names, rows.labels, std::move(axes)};
  const std::vector<std::uint64_t>& groups = rows.samples.groups;
  for (Index row = 0; row < rows.rows(); ++row) {
    if (row == 0 || (!groups.empty() && groups[row] != groups[row - 1]))
      found.runs.push_back({.first = row,
                            .track = static_cast<double>(found.runs.size()),
                            .place = {rows.at(row).begin(), rows.at(row).end()}});
    ++found.runs.back().count;
    std::copy_n(rows.point(row).begin(), found.dims, std::back_inserter(found.steps));
    if (has_spans) found.spans.push_back(static_cast<int>(rows.point(row).back()));
  }
  return found;
}

}  // namespace varclock
