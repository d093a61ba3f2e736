#include "experiments/studies/snapshots.hpp"

#include <algorithm>

namespace varclock {

std::vector<Observed> observed_of(const Surrogate& model, std::span<const Snapshot> snapshots,
                                  std::optional<double> k0) {
  Place place;
  for (const Condition& one : model.conditions) place.push_back(one.usual.value_or(NAN));
  if (k0) place[model.require_condition("k0")] = *k0;
  std::vector<Observed> observed;
  for (const auto& [time, samples, response] : snapshots) {
    place[0] = time;
    observed.push_back({ConditionedRows::at_place(samples, model.condition_names(), place), response});
  }
  return observed;
}

std::vector<Estimate> fit_snapshots(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                                    const std::vector<std::string>& names, std::optional<double> k0,
                                    const SolverOptions& options) {
  const SharedModel surrogate = surrogate_of(model);
  std::vector<int> free(names.size());
  std::ranges::transform(names, free.begin(), std::bind_front(&Surrogate::require_condition, surrogate));
  if (const Condition& first = surrogate->conditions[free[0]]; first.name == "k0" && !k0)
    k0 = std::sqrt(first.low * first.high);
  return fit(*surrogate, backend, observed_of(*surrogate, snapshots, k0), free, options).estimates;
}

ValidationResult validate_snapshots(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                                    Index samples, std::optional<double> k0, const SolverOptions& options) {
  const SharedModel surrogate = surrogate_of(model);
  return validate(*surrogate, backend, observed_of(*surrogate, snapshots, k0), options, samples);
}

}  // namespace varclock
