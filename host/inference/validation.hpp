// A model against observed rows, beside baselines that need no training.
#pragma once

#include "host/base/formula.hpp"
#include "host/inference/goodness.hpp"

namespace varclock {

// Sorted, at the middles of `count` equal shares.
std::vector<double> normal_quantiles(double mean, double variance, Index count);

ValidationResult validate(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                          const SolverOptions& options = {}, std::optional<Index> samples = {},
                          std::span<const Formula> derived = {});

}  // namespace varclock
