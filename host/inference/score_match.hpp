// Fits tau_c where the entrance is a set of samples.
//
// The likelihood would take the entrance for exact: it reads its gaps and its missing tails as added
// variance. So the slope of the log density is taken once, on a marginal that is smoothed as far as the
// entrance's size demands, and the fit makes its mean over the trained model equal its mean over the observed
// rows. With many entrance rows that is the equation of maximum likelihood.
#pragma once

#include "host/inference/snapshot_likelihood.hpp"

namespace varclock {

struct ScoreMatch {
  // Of (unused, ln tau_c): minus half the square of the mismatch over its standard error.
  Objective objective;
  double limit;  // how far it falls at the ends of a 95% interval
};

ScoreMatch match_scores(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                        const FlowOptions& options, const Bounds& log_tau_c);

}  // namespace varclock
