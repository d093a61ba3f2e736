// Fits of a model's conditions to observed rows or tracks: to all together, or to each track or group.
#pragma once

#include "host/formats/result_table.hpp"
#include "host/inference/posterior.hpp"
#include "host/services/observations.hpp"

namespace varclock {

struct InferRequest : ObservedRequest {
  explicit InferRequest(Options& declared);

  const Options& options;
  std::vector<std::string> priors;
  std::optional<Index> draws;
  bool each = false;
  bool with_maps = false;
  bool with_posterior = false;  // as it is with a prior too
};

Answer<FitResult> infer(Engine& engine, const SharedModel& model, const InferRequest& request);

// A row for each track or group, with its name, every estimate with the ends of its interval, its rows and
// its warnings. One that cannot be fitted has no numbers, and a warning that says why.
struct EachFit {
  ResultTable table;
  Samples draws = {};  // [row][draw][parameter], of single rows' posteriors
};

// For a request of `each`. Rows with no groups each get a posterior.
Answer<EachFit> infer_each(Engine& engine, const SharedModel& model, const InferRequest& request);

// All those after the names.
void add_fit_headings(const Surrogate& model, std::span<const int> free, EachFit& each);

}  // namespace varclock
