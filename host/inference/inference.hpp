// Fits of K0 and tau_c to observed snapshots: by maximum likelihood, or for an entrance of samples as in
// score_match.hpp.
#pragma once

#include "host/inference/snapshot_likelihood.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

struct FitOptions {
  bool k0 = false;  // what to fit
  bool tau_c = false;
  FlowOptions flow = {};            // its k0 is the value to hold, or to start from
  bool with_log_likelihood = true;  // in several coordinates it costs more than the fit
};

// In the user's units. The 95% interval counts the errors of the observations, the entrance and the model.
struct Estimate {
  std::string name;  // k0 or tau-c
  Interval interval;
  std::string caveat;  // why it cannot be trusted; empty if there is no reason
};

// A point is (ln K0, ln tau_c), with tau_c on the normalised clock. The law keeps the variance that it adds
// by its end, so tau_c changes only how soon that is added. The model and the snapshots must outlive the
// result.
Objective snapshot_objective(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                             const FitOptions& options);

struct Undrifted;

class Fit {
 public:
  Fit(const Model& drifting, Backend& backend, std::span<const Snapshot> observed, const FitOptions& options);

  const std::vector<Estimate>& estimates() const { return estimates_; }
  // Each row counts as often as its weight says. NaN if it was not asked for, or in several coordinates
  // behind a detector.
  double log_likelihood() const { return log_likelihood_; }
  Figure profile_figure() const;

 private:
  // A profile, and how far it falls at the ends of each parameter's interval.
  struct Surface {
    Profile profile;
    Point limits;
  };
  static Surface surface_of(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                            const FitOptions& options, const std::array<Bounds, 2>& bounds);

  std::shared_ptr<const Undrifted> given_;
  std::array<Bounds, 2> bounds_;
  Point units_;
  Surface surface_;
  double log_likelihood_ = 0;
  std::vector<Estimate> estimates_;
};

}  // namespace varclock
