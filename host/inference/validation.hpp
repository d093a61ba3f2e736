// A trained model against observed snapshots, beside two baselines that need no training.
#pragma once

#include "host/inference/goodness.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

// Sorted, at the middles of `count` equal shares.
std::vector<double> normal_quantiles(double mean, double variance, Index count);

// Distances take rows of equal weight. These stand for weighted ones to a small part of their sampling error.
std::vector<double> unweighted(const Samples& samples, int column);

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
  bool is_direct_draw = false;  // at the end of the law, where the network has no part
  // Of a learned model: the conditions, unless they are just the time. It has no direct draws.
  std::string place = {};
  Index observed_rows = 0;
  std::optional<Channel> channel = {};  // of the detector through which all candidates are seen

  std::string label() const;
  // Sorts the candidates, and finds their moments and their distances from the data.
  void measure(const Samples& observed, Backend& backend);
};

template <class Measure>
double mean_over(const std::vector<const Comparison*>& comparisons, Measure measure) {
  double sum = 0;
  for (const Comparison* comparison : comparisons) sum += measure(*comparison);
  return sum / static_cast<double>(comparisons.size());
}

struct ValidationResult {
  // A right model is rejected with this probability, however many snapshots and columns there are.
  static constexpr double kSignificance = 0.05;

  std::vector<std::string> columns;
  std::string propagator;  // empty for a learned model

  std::vector<Goodness> goodness;            // one for each snapshot
  std::string caveat;                        // why the verdict may be too strict, if it may
  std::vector<Comparison> comparisons = {};  // [snapshot][column]
  std::string advice = {};                   // what to try, if the model does not fit
  std::string marked_advice = {};            // the same, for spelled()

  double p_value() const;
  bool fits() const { return p_value() > kSignificance; }
  const Goodness& goodness_of(const Comparison& comparison) const;
  // Of the snapshots that do not fit, or of all if they do.
  std::vector<const Comparison*> decisive() const;
};

ValidationResult validate(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                          const FlowOptions& options = {}, std::optional<Index> samples = {});
Figure validation_figure(const ValidationResult& result);

}  // namespace varclock
