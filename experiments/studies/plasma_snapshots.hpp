// What Figure 4 measures of MHD snapshots, and three kinds of model on snapshots that they did not see.
#pragma once

#include "experiments/studies/plasma_runs.hpp"

namespace varclock {

struct SnapshotMeasures {
  std::string csv;  // each quantity's mean, with its standard error over the snapshots
  double correlation_length;
};

SnapshotMeasures measure_snapshots(const Context& context, std::span<const MeasuredField> snapshots);

// `runs` has one beam in each snapshot. The models learn from the first four fifths of them, and are compared
// with protons that start all over the face of the others.
std::string unseen_snapshots_csv(const PlasmaRuns& runs, std::span<const MeasuredField> snapshots,
                                 Backend& backend, bool quick);

}  // namespace varclock
