// The distribution function, the quantiles and the score of any model.
//
// In one coordinate the flow keeps quantiles, so F(x) = Phi(z(x)) has no sampling noise. In several, `cdf`
// and `quantile` are of each coordinate's marginal, and are counted on draws.
#pragma once

#include "host/services/queries.hpp"

namespace varclock {

struct CdfRequest : RowsRequest {
  explicit CdfRequest(Options& options);

  std::optional<Index> count;
};

// [row][column]
Answer<std::vector<double>> cdf(Engine& engine, const SharedModel& model, const CdfRequest& request);

struct QuantileRequest {
  explicit QuantileRequest(Options& declared);

  const Options& options;
  ModelOptions model;
  DataOptions data;
  std::vector<double> levels;
  std::optional<Index> count;
};

// [row or time][level][column]
Answer<std::vector<double>> quantile(Engine& engine, const SharedModel& model,
                                     const QuantileRequest& request);

// The gradient of what `logp` gives, [row][column].
Answer<std::vector<double>> score(Engine& engine, const SharedModel& model, const RowsRequest& request);

}  // namespace varclock
