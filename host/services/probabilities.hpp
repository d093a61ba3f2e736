// The chances of a category's labels.
#pragma once

#include "host/services/queries.hpp"

namespace varclock {

struct ProbabilitiesRequest {
  explicit ProbabilitiesRequest(Options& declared);

  const Options& options;
  ModelOptions model;
  DataOptions data;
  std::string coordinate;
};

// With a column for each label, and a row for each row or time. They are given the other coordinates if the
// rows have those, and are otherwise counted on draws.
Answer<Samples> probabilities(Engine& engine, const SharedModel& model, const ProbabilitiesRequest& request);

}  // namespace varclock
