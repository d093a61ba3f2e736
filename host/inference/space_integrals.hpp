// For each of many rows, the integral of a function of several normal scores, by adaptive importance
// sampling. The proposal is a Student-t. It starts as wide as the scores' own distribution, and is fitted
// again and again to its weighted points, with the weights tempered until enough of the points count.
#pragma once

#include <Eigen/Core>

#include "host/inference/line_integrals.hpp"

namespace varclock {

struct SpaceMass {
  Eigen::VectorXd centre;
  Eigen::MatrixXd root;
  // The points of the last proposal, as columns.
  Eigen::MatrixXd points = {};
  Eigen::VectorXd log_weights = {};

  double log_integral() const;
  double effective_points() const;

  // Of one dimension.
  double quantile(Index dimension, double share) const;
};

class SpaceIntegrals {
 public:
  // The context must outlive it.
  SpaceIntegrals(const Context& context, int dims, RowLogs logs_at, std::uint64_t seed)
      : context_(context), dims_(dims), logs_at_(std::move(logs_at)), seed_(seed) {}

  // Of the rows from `first` up to `end`. Each gets points until so many of them count, or up to a limit.
  std::vector<SpaceMass> of_rows(Index first, Index end, double effective_points) const;
  // Independent points with a row's function as their density, as columns, by rejection.
  Eigen::MatrixXd draws(Index row, const SpaceMass& mass, Index count) const;

 private:
  struct Batch {
    Index row, count;
    const SpaceMass* proposal;
    Eigen::MatrixXd points = {};
    Eigen::VectorXd log_weights = {};
  };
  void weigh(std::span<Batch> batches, Index round, bool is_even) const;

  const Context& context_;
  int dims_;
  RowLogs logs_at_;
  std::uint64_t seed_;
};

}  // namespace varclock
