// Whether a model's intervals cover as often as they claim, over runs whose true conditions are known.
#pragma once

#include "host/model/surrogate.hpp"

namespace varclock {

struct RunFit {
  double truth, estimate;
  // The share of the interval's distribution that lies below the truth. It is uniform from 0 to 1 if the
  // intervals are right.
  double rank;

  // Of the narrowest central interval that holds the truth.
  double level() const { return std::abs(2 * rank - 1); }
};

struct Coverage {
  static constexpr double kNominal = 0.95;

  std::vector<std::string> names;
  std::vector<std::vector<RunFit>> runs;  // [parameter][run]

  // The share of the runs that the intervals of this level cover.
  double actual(std::size_t parameter, double nominal) const;
  // The chance that right 95% intervals would cover as seldom in some parameter.
  double p_value() const;
  bool holds() const { return p_value() > ValidationResult::kSignificance; }
};

// A run is a group of the rows, or without groups those that share the conditions `free`. If none are named,
// they are those that are fixed within each group and differ between groups. A run with too few rows for a
// fit takes its posterior. If there are no runs, the model is itself a posterior, and each row has the truths
// of its columns.
Coverage coverage_of(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                     std::vector<int> free, const SolverOptions& options = {});

}  // namespace varclock
