// Whether a model's intervals cover as often as they claim, over runs whose true conditions are known.
#pragma once

#include "host/model/surrogate.hpp"

namespace varclock {

struct RunFit {
  double truth, estimate;
  double level;  // of the narrowest interval that holds the truth; uniform from 0 to 1 if the intervals are
                 // right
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
// they are those that are fixed within each group and differ between groups.
Coverage coverage_of(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                     std::vector<int> free, const SolverOptions& options = {});

}  // namespace varclock
