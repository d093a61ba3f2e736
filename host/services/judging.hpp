// A model against observed rows: fitted conditions, and a verdict.
#pragma once

#include "host/inference/fit.hpp"
#include "host/services/data_options.hpp"

namespace varclock {

struct InferRequest {
  explicit InferRequest(Options& options);

  ModelOptions model;
  DataOptions data;
  std::vector<std::string> fitted;
  bool with_maps = false;
};

Answer<FitResult> infer(Engine& engine, const SharedModel& model, const InferRequest& request);

struct ValidateRequest {
  explicit ValidateRequest(Options& options);

  ModelOptions model;
  DataOptions data;
  std::optional<Index> count;
};

Answer<ValidationResult> validate(Engine& engine, const SharedModel& model, const ValidateRequest& request);

}  // namespace varclock
