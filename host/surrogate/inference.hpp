// Maximum-likelihood fits of K0 and tau_c to observed snapshots.
#pragma once

#include "host/io/figure.hpp"
#include "host/surrogate/snapshot_likelihood.hpp"

namespace varclock {

struct FitOptions {
  bool k0 = false;  // what to fit
  bool tau_c = false;
  FlowOptions flow = {};  // its k0 is the value to hold, or to start from
};

// In the user's units, with a 95% profile-likelihood interval.
struct Estimate {
  std::string name;  // k0 or tau-c
  Interval interval;
  std::string caveat;  // empty if the data close the interval on both sides
};

// A point is (ln K0, ln tau_c), with tau_c on the normalised clock. The law keeps the variance that it adds
// by its end, so tau_c changes only how soon that is added. The model and the snapshots must outlive the
// result.
Objective snapshot_objective(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                             const FitOptions& options);

class Fit {
 public:
  Fit(const Model& model, Backend& backend, std::span<const Snapshot> snapshots, const FitOptions& options);

  const std::vector<Estimate>& estimates() const { return estimates_; }
  double log_likelihood() const { return profile_.best_value(); }
  Figure profile_figure() const;

 private:
  std::array<Bounds, 2> bounds_;
  Point units_;
  Profile profile_;
  std::vector<Estimate> estimates_;
};

}  // namespace varclock
