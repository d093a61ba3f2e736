// A trained model against observed snapshots, beside two baselines that need no training.
#pragma once

#include "host/io/figure.hpp"
#include "host/surrogate/snapshot_likelihood.hpp"

namespace varclock {

// Sorted, at the middles of `count` equal shares.
std::vector<double> normal_quantiles(double mean, double variance, Index count);

// One column of one snapshot.
struct Comparison {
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
  // What as many independent rows of the model itself would give, on average.
  double wasserstein_noise = 0, ks_noise = 0;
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

 private:
  std::string advice() const;

  const Model& model_;
  double k0_;
  std::vector<Comparison> comparisons_;
};

}  // namespace varclock
