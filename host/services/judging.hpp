// A model against observed rows: fitted conditions, and a verdict.
#pragma once

#include "host/inference/coverage.hpp"
#include "host/inference/path_validation.hpp"
#include "host/inference/posterior.hpp"
#include "host/services/data_options.hpp"
#include "host/services/track_options.hpp"

namespace varclock {

struct InferRequest {
  explicit InferRequest(Options& options);

  ModelOptions model;
  DataOptions data;
  TrackOptions tracks;
  std::vector<std::string> fitted, priors;
  std::optional<Index> draws;
  bool with_maps = false;
  bool with_posterior = false;  // as it is with a prior too
};

Answer<FitResult> infer(Engine& engine, const SharedModel& model, const InferRequest& request);

struct ValidateRequest {
  explicit ValidateRequest(Options& options);

  ModelOptions model;
  DataOptions data;
  TrackOptions tracks;
  std::optional<Index> count;
  bool of_coverage = false;
  std::vector<std::string> fitted;
};

Answer<ValidationResult> validate(Engine& engine, const SharedModel& model, const ValidateRequest& request);
// For a model of paths.
Answer<PathValidation> validate_paths(Engine& engine, const SharedModel& model,
                                      const ValidateRequest& request);
// For a request that is `of_coverage`.
Answer<Coverage> calibrate(Engine& engine, const SharedModel& model, const ValidateRequest& request);

}  // namespace varclock
