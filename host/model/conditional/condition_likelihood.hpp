// The likelihood of rows as a function of conditions that they all share. A point holds their features.
#pragma once

#include "host/model/conditional/learned_flow.hpp"
#include "host/model/likelihood.hpp"
#include "host/model/surrogate.hpp"
#include "host/transport/binned_rows.hpp"

namespace varclock {

class ConditionLikelihood : public Likelihood {
 public:
  // The model and the back end must outlive this.
  ConditionLikelihood(const LearnedModel& model, Backend& backend, std::vector<Observed> observed,
                      std::vector<int> free, const LearnedFlow::Options& options = {});

  double value(const Eigen::VectorXd& point) override;
  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int held) override;
  std::vector<Eigen::VectorXd> starts() override;
  ModelError model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root,
                         const Eigen::MatrixXd& inverse) override;

  const Eigen::VectorXd& weights() const { return weights_; }
  LearnedFlow::Noise noise_at(const Eigen::VectorXd& point) { return noise_of(features_at(point)); }
  // Of each row along any one condition: central differences through the whole flow.
  Eigen::VectorXd slopes_along(const Eigen::VectorXd& point, int condition);

 private:
  std::vector<double> features_at(const Eigen::VectorXd& point) const;
  LearnedFlow::Noise noise_of(std::span<const double> features);
  void add_cells(const Observed& observed, Index first_row);

  // Behind a detector: rows that share their conditions, and their bins.
  struct Cell {
    std::vector<Index> rows;
    BinnedRows bins;
  };
  const LearnedModel& model_;
  Backend& backend_;
  std::vector<Observed> observed_;
  std::vector<int> free_;
  LearnedFlow flow_;
  ConditionedRows rows_;  // all of them
  std::vector<Cell> cells_;
  std::vector<double> features_;
  Eigen::VectorXd weights_;
};

}  // namespace varclock
