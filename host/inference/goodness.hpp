// Whether observed rows could have come from a model. The test counts the sampling error of the observations,
// of the entrance and of the model's own samples, with rows of one group taken together.
#pragma once

#include "host/inference/snapshot_likelihood.hpp"

namespace varclock {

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
};

struct Goodness {
  std::vector<ColumnGoodness> columns;
  double joint_p_value = 1;  // along the diagonals of each pair of columns

  double marginal_p_value() const;
  double p_value() const { return std::min(marginal_p_value(), joint_p_value); }
};

// p-values come from this many resamplings, so none is below its inverse.
inline constexpr int kResamplings = 1000;

// Each snapshot is compared with `drawn`, the model's samples at `times` as its detector would see them.
std::vector<Goodness> test_goodness(const Context& context, const Problem& problem, double k0,
                                    std::span<const Snapshot> snapshots, std::span<const double> times,
                                    std::span<const Samples> drawn, std::uint64_t seed);

// The same for a learned model, with all rows in its anchor's standard deviations. It allows for the error of
// as many training rows under each snapshot's conditions.
std::vector<Goodness> test_standardised(const Context& context, std::span<const Snapshot> snapshots,
                                        std::span<const Samples> drawn, double training_rows,
                                        std::uint64_t seed);

// How many samples of a model a test takes by default.
Index samples_for_test(int dims);
std::string describe_p_value(double p_value);
inline constexpr const char* kDependenceCaveat =
    "neighbouring rows depend on each other, so the errors are too small; name each row's track or run with "
    "⟦groups⟧";

// Empty unless a snapshot has no groups and its neighbouring rows depend on each other.
std::string dependence_caveat(std::span<const Snapshot> snapshots);

}  // namespace varclock
