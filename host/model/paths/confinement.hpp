// What holds a coordinate in place: its bounds, and a return to its mean. The model's steps y are what is
// left,
//   z = x + s ln(1 - exp((low - x) / s)) - s ln(1 - exp((x - high) / s)),     which has no bounds,
//   y(t) = z(t) - c - k (z(t - 1) - c),                                       about the centre c.
// With k = 1 and no bounds they are the plain steps. Where each track has a centre of its own, c is the best
// estimate from the track so far, and y is divided by what its error adds. All this is causal, so a density
// needs only the slope dy/dx.
#pragma once

#include "host/tracks/track_runs.hpp"

namespace varclock {

inline constexpr double kNoBound = 1e300;

struct Confinement {
  double low = -kNoBound, high = kNoBound;
  double margin = 0;    // by which z sees the bounds wider, so that a value may lie on one
  double softness = 1;  // s
  double kept = 1;      // k
  double centre = 0;
  bool has_own_centres = false;
  // Of a new path: its first x, or else the standard deviation of z about its centre.
  double start = 0, spread = 0;

  bool has_bounds() const { return low > -kNoBound || high < kNoBound; }
  bool is_free() const { return kept == 1 && !has_bounds(); }
  double unbounded(double x) const;
  double slope(double x) const;
  double bounded(double z) const;
};

// One coordinate of one path.
class ConfinedAxis {
 public:
  // The confinement must outlive this.
  ConfinedAxis(const Confinement& confinement, double z)
      : own_(&confinement), z_(z), centre_(confinement.has_own_centres ? z : confinement.centre) {}

  double z() const { return z_; }
  // Of z for a unit of y, in the next step.
  double gain() const;
  void take(double y);
  // Returns y, or across a gap the sum of the steps y, each times k for every one after it.
  double move_to(double z, double frames);

 private:
  double weight_of_step() const;

  const Confinement* own_;
  double z_, centre_;
  double steps_ = 0;
};

// Tracks as a model's steps.
struct FreedSteps {
  TrackRuns tracks;
  std::vector<double> log_slopes;               // of each step; empty if nothing is confined
  std::vector<std::vector<ConfinedAxis>> ends;  // [run][axis]; the same
};

// The confinement is of each axis, or is empty. Refuses a position beyond the bounds.
FreedSteps freed_steps(std::span<const Confinement> axes, TrackRuns tracks);

}  // namespace varclock
