// A model against observed rows or tracks: a verdict, and the coverage of its intervals.
#pragma once

#include "host/inference/coverage.hpp"
#include "host/inference/path_validation.hpp"
#include "host/services/observations.hpp"

namespace varclock {

struct ValidateRequest : ObservedRequest {
  explicit ValidateRequest(Options& options);

  std::optional<Index> count;
  std::vector<std::string> derived;
  bool of_coverage = false;
};

Answer<ValidationResult> validate(Engine& engine, const SharedModel& model, const ValidateRequest& request);
// For a model of paths.
Answer<PathValidation> validate_paths(Engine& engine, const SharedModel& model,
                                      const ValidateRequest& request);
// For a request that is `of_coverage`.
Answer<Coverage> calibrate(Engine& engine, const SharedModel& model, const ValidateRequest& request);

}  // namespace varclock
