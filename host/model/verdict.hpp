// What a fit and a validation give, for any kind of model.
#pragma once

#include <optional>

#include "host/transport/response.hpp"
#include "kernels/backend.hpp"

namespace varclock {

struct Interval {
  double estimate = 0, low = 0, high = 0;  // an end equals the bound if the data do not close it
};

// In the user's units. The 95% interval counts the errors of the observations and of the model.
struct Estimate {
  std::string name;
  Interval interval;
  std::string caveat;  // why it cannot be trusted; empty if there is no reason
};

// The observed value less the law's.
struct Departure {
  double difference = 0;
  bool is_significant = false;
};

// Each p-value allows for all the comparisons made, so the least of them tests the model as a whole.
struct ColumnGoodness {
  double p_value = 1;
  // The distances that a right model would show, on average. The first is in the user's units.
  double wasserstein_noise = 0, ks_noise = 0;
  Departure mean = {}, variance = {};
  double ks = 0;  // the largest gap between the two distribution functions
};

struct Goodness {
  std::vector<ColumnGoodness> columns;
  double joint_p_value = 1;  // along the diagonals of each pair of columns

  double marginal_p_value() const { return std::ranges::min(columns, {}, &ColumnGoodness::p_value).p_value; }
  double p_value() const { return std::min(marginal_p_value(), joint_p_value); }
};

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
  // The conditions, unless they are just the time.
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

// Rows beside their own draws.
struct JointView {
  Samples rows, drawn;                          // one draw for each
  std::vector<std::vector<double>> ranks;       // [column][row], among many
  std::vector<std::vector<double>> means = {};  // of those, in each column whose mean varies
};

struct ClassifierTest {
  double area =
      NAN;  // the chance that it scores an unseen row above a draw; a half if it cannot tell them apart
  double p_value = 1;
};

struct DerivedTest {
  std::string name;
  std::vector<double> observed, drawn;  // sorted
  double ks = 0, p_value = 1;
};

struct ValidationResult {
  // A right model is rejected with this probability, however many snapshots and columns there are.
  static constexpr double kSignificance = 0.05;

  std::vector<std::string> columns;
  std::string propagator;  // the kernel, if the model has one

  std::vector<Goodness> goodness;            // one for each snapshot
  std::string caveat;                        // why the verdict may be too strict, if it may
  std::vector<Comparison> comparisons = {};  // [snapshot][column]
  std::string advice = {};                   // what to try, if the model does not fit
  std::string marked_advice = {};            // the same, for spelled()

  // These three are left out behind a detector. Their p-values allow for the other tests too.
  std::optional<JointView> view = {};
  ClassifierTest classifier = {};
  std::vector<DerivedTest> derived = {};

  double snapshots_p_value() const;
  double p_value() const;
  // What the classifier and the derived quantities found, if anything.
  std::vector<std::string> joint_faults() const;
  bool fits() const { return p_value() > kSignificance; }
  // The one whose distribution function is furthest off, beyond what a right model would be.
  const ColumnGoodness& worst_column() const;
  const Goodness& goodness_of(const Comparison& comparison) const;
  // Of the snapshots that do not fit, or of all if they do.
  std::vector<const Comparison*> decisive() const;
};

// What is most off, as in "its mean is off by 0.1".
std::string fault_of(const Goodness& test, double significance);

}  // namespace varclock
