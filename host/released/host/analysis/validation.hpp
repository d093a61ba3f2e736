// The validation of a model from `train`, as release 0.1 declared it.
#pragma once

#include "host/analysis/inference.hpp"
#include "host/inference/validation.hpp"

namespace varclock {

inline std::vector<double> unweighted(const Samples& samples, int column) {
  return samples.unweighted(column);
}

inline ValidationResult validate(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                                 const FlowOptions& options = {}, std::optional<Index> samples = {}) {
  const SharedModel surrogate = surrogate_of(model);
  return validate(*surrogate, backend, observed_of(*surrogate, snapshots, options.k0),
                  solver_options_of(options), samples);
}

}  // namespace varclock
