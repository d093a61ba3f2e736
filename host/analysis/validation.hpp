// A trained model against observed snapshots, beside two baselines that need no training.
#pragma once

#include "host/analysis/goodness.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

// Sorted, at the middles of `count` equal shares.
std::vector<double> normal_quantiles(double mean, double variance, Index count);

// One column of one snapshot.
struct Comparison {
  enum Role { kData, kModel, kNormal, kRescaled };
  struct Candidate {
    const char* name;
    std::vector<double> sorted;
    Moments moments = {};
    double wasserstein = 0, ks = 0;  // the first in the data's standard deviations
    double centred_wasserstein = 0;  // once moved to the data's mean, which takes out any drift
  };

  double time = 0;
  int column = 0;
  // The data, the model, a plain normal and the rescaled entrance. The last two have the law's variance.
  std::vector<Candidate> candidates = {};
  // What a right model would give, on average.
  double wasserstein_noise = 0, ks_noise = 0;
  // Of the model with its network's output at zero, and of entrance points with their kicks added directly.
  double untrained_wasserstein = 0, direct_wasserstein = 0;
};

class Validation {
 public:
  // The model must outlive this.
  Validation(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
             const FlowOptions& options, std::optional<Index> samples = {});

  std::string csv() const;
  Figure figure() const;
  // One sentence: whether the model fits, and what to try.
  std::string verdict() const;
  // The same, with the figures behind it.
  std::string json() const;

  // A right model is rejected with this probability, however many snapshots and columns there are.
  static constexpr double kSignificance = 0.05;
  bool fits() const { return p_value() > kSignificance; }
  double p_value() const;
  // One for each snapshot.
  const std::vector<Goodness>& goodness() const { return goodness_; }
  // Empty if the model fits.
  std::string advice() const;
  // Why the verdict may be too strict. Empty if there is no reason.
  const std::string& caveat() const { return caveat_; }

 private:
  const Goodness& goodness_of(const Comparison& comparison) const;
  // Of the snapshots that do not fit, or of all if they do.
  std::vector<const Comparison*> decisive() const;

  const Model& model_;
  double k0_;
  std::vector<Comparison> comparisons_;  // [snapshot][column]
  std::vector<Goodness> goodness_;
  std::string caveat_;
};

}  // namespace varclock
