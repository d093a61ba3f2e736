// Rows at one time each, as the studies and the tests make them, on their way to a fit or a validation.
#pragma once

#include "host/inference/fit.hpp"
#include "host/inference/validation.hpp"
#include "host/model/scheduled/scheduled_model.hpp"
#include "host/model/scheduled/snapshot_likelihood.hpp"

namespace varclock {

// Under the trained law. A model with a range of K0 needs a value.
std::vector<Observed> observed_of(const Surrogate& model, std::span<const Snapshot> snapshots,
                                  std::optional<double> k0 = {});

// `names` are among "k0" and "tau-c". A K0 that is fitted starts from the middle of its range.
std::vector<Estimate> fit_snapshots(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                                    const std::vector<std::string>& names, std::optional<double> k0 = {},
                                    const SolverOptions& options = {});

ValidationResult validate_snapshots(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                                    Index samples, std::optional<double> k0 = {},
                                    const SolverOptions& options = {});

}  // namespace varclock
