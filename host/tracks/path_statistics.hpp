// What tells one set of paths from another. Each takes every start within a run.
#pragma once

#include "host/tracks/track_runs.hpp"

namespace varclock {

struct MeasuredVariances {
  std::vector<std::array<double, 3>> variances;  // of the displacements, [lag - 1][axis]; 0 with no pairs
  std::vector<Index> disjoint;                   // how many of them fit in the runs without overlap
};

MeasuredVariances variances_of(const TrackRuns& tracks, int lags);

// Of one axis, sorted. At most a few hundred thousand.
std::vector<double> displacements_of(const TrackRuns& tracks, int axis, Index lag);

// The autocorrelation of the steps' lengths, at the lags from 1. NaN with no pairs.
std::vector<double> speed_correlation_of(const TrackRuns& tracks, int lags);

// The chance of still being within `radius` of the start, after 1 to `lags` steps. Kaplan and Meier's
// estimate (1958) counts a start for as long as its run lasts.
std::vector<double> survival_of(const TrackRuns& tracks, double radius, int lags);

}  // namespace varclock
