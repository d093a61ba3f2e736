// The distribution function, the quantiles and the score of any model.
//
// In one coordinate the flow keeps quantiles, so F(x) = Phi(z(x)) has no sampling noise. In several, `cdf`
// and `quantile` are of each coordinate's marginal, and are counted on draws.
#pragma once

#include "host/services/queries.hpp"

namespace varclock {

// `use` gets rows that share their conditions, a column, and that column's sorted draws.
void each_marginal(Engine& engine, const ConditionedRows& rows, std::optional<Index> asked,
                   const std::function<void(std::span<const Index>, int, std::span<const double>)>& use);

// A row for each time, or for each of a table's. The coordinates `beside` come from the table too, and the
// second says whether it has them. All other values are 0.
std::pair<ConditionedRows, bool> places_of(const Context& context, const Surrogate& model,
                                           const Options& options, const ModelOptions& asked,
                                           const DataOptions& data, std::span<const std::string> beside = {});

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
