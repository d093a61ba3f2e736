// What tells one set of paths from another. Each takes every start within a run.
#pragma once

#include "host/tracks/track_runs.hpp"

namespace varclock {

double mean_step(const TrackRuns& tracks, int axis);

// The variance law of one axis, where tracks differ in length. Fast particles leave the view sooner, so the
// plain variance at a long lag is that of the slow ones. Here each lag's variance is the last one's, times
// its growth among the tracks that have both, as Kaplan and Meier (1958) treat survival:
//   M(k') = M(k) sum of w m(k') / sum of w m(k),
// where m is a track's own mean square, and w the fewer of its pairs. Tracks of one length give the plain
// law.
class SurvivorLaw {
 public:
  struct Track {
    double pairs = 0, squares = 0;  // about the mean of all tracks
  };

  // At the next of the rising lags, with the tracks in one order.
  double next(std::vector<Track> tracks);

 private:
  std::vector<Track> last_;
  double variance_ = 0;
};

struct MeasuredVariances {
  std::vector<std::array<double, 3>> variances;  // the SurvivorLaw, [lag - 1][axis]; 0 with no pairs
  std::vector<Index> disjoint;                   // how many of them fit in the runs without overlap
};

MeasuredVariances variances_of(const TrackRuns& tracks, int lags);

// Of one axis, sorted. At most a few hundred thousand.
std::vector<double> displacements_of(const TrackRuns& tracks, int axis, Index lag);

// Of the change of the step over a lag, which is the velocity's increment. NaN with no pairs.
struct Increments {
  double variance, flatness;
  double share;  // of twice the variance of those same steps, so it is the same for fast and slow tracks
};

Increments increments_of(const TrackRuns& tracks, int axis, Index lag);

// (late - early) / (late + early), of the squared steps in the two halves of a run, averaged over the runs.
double ageing_of(const TrackRuns& tracks);

// The autocorrelation of the steps' lengths, at the lags from 1. NaN with no pairs.
std::vector<double> speed_correlation_of(const TrackRuns& tracks, int lags);

// The chance of still being within `radius` of the start, after 1 to `lags` steps. Kaplan and Meier's
// estimate (1958) counts a start for as long as its run lasts.
std::vector<double> survival_of(const TrackRuns& tracks, double radius, int lags);

}  // namespace varclock
