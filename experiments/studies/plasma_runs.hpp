// The test particles of the paper's Figure 4: independent runs, pooled, with bootstrap bands over the runs.
#pragma once

#include <map>

#include "host/plasma/detector_image.hpp"
#include "host/tracks/track_runs.hpp"

namespace varclock {

inline constexpr int kReadoutsPerCell = 20;  // in one correlation length
inline constexpr int kReadoutsPerFrame = 4;  // of a kept path

struct PlasmaRuns {
  Beam beam;
  Detector detector;
  double correlation_length = 0, box = 0, rms_field = 0;
  std::string origin = {};

  std::vector<BeamRecord> records = {};  // without their particles
  // Of all runs together, at the entrance and at some later readouts.
  std::map<int, std::vector<double>> vx = {}, acceleration = {}, displacement = {};
  std::vector<double> hits = {};
  TrackRuns paths = {2};  // vx and vy of the first particles of each run
  Panel slice = {};       // of the first run's field, with some paths

  // Each run has a pinhole of its own, placed at random.
  Beam beam_of(Index run, const MagneticField& field) const;
  void add(const MeasuredField& measured, Backend& backend);
  // The records, vx and paths of the first runs alone.
  PlasmaRuns first(Index count) const;

  using Selection = std::vector<const BeamRecord*>;
  using Statistic = std::function<std::vector<double>(const Selection&)>;
  // The statistic of all runs, and its 68% band when the runs are resampled. x is left to the caller.
  Series bootstrap(const Statistic& statistic) const;

  // At each readout.
  static std::vector<Moments> pooled_vx(const Selection& runs);
  static std::vector<double> autocorrelation(const Selection& runs);
  Selection all() const;
};

}  // namespace varclock
