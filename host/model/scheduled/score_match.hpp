// Fits tau_c where the entrance is a set of samples.
//
// The likelihood would take the entrance for exact: it reads its gaps and its missing tails as added
// variance. So the slope of the log density is taken once, on a marginal that is smoothed as far as the
// entrance's size demands, and the fit makes its mean over the trained model equal its mean over the observed
// rows. With many entrance rows that is the equation of maximum likelihood.
#pragma once

#include "host/base/uncertainty.hpp"
#include "host/model/scheduled/snapshot_likelihood.hpp"

namespace varclock {

// With g that slope, it solves m(tau_c) = mean of g over the observed rows - mean of g over the model = 0, as
// in the generalised method of moments (Hansen, 1982).
struct ScoreMatch {
  std::function<double(double)> mismatch;  // of ln tau_c
  double root;
  Uncertainty error;  // of the mismatch there
};

// Between two values of ln tau_c.
ScoreMatch match_scores(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                        const FlowOptions& options, double low, double high);

}  // namespace varclock
