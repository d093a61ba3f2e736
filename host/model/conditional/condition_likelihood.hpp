// The likelihood of rows as a function of conditions that they all share. A point holds their features.
#pragma once

#include "host/model/conditional/detected_rows.hpp"
#include "host/model/likelihood.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

// Long enough that single precision does not show, and short beside the features' range of 2.
inline constexpr double kFeatureDifference = 0.01;

// A condition, fitted by its feature. The scale must outlive it.
FitParameter fit_parameter_of(const ConditionScale& scale, int condition);

class ConditionLikelihood : public Likelihood {
 public:
  // The model and the back end must outlive this. `is_fine` chooses a detector's finer rule.
  ConditionLikelihood(const LearnedModel& model, Backend& backend, std::vector<Observed> observed,
                      std::vector<int> free, const LearnedFlow::Options& options = {}, bool is_fine = false);

  double value(const Eigen::VectorXd& point) override;
  Eigen::VectorXd values(const Eigen::MatrixXd& points) override;
  std::vector<RowSlopes> slopes(const Eigen::VectorXd& point, int held) override;
  std::vector<Eigen::VectorXd> starts() override;
  ModelError model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root) override;

  // They must outlive this.
  void add_members(std::span<const LearnedModel> models);

 private:
  // Of each row, by central differences: behind a detector, and on a GPU, which has no backward pass to the
  // inputs.
  Eigen::VectorXd slopes_along(const Eigen::VectorXd& point, int condition);
  std::vector<double> features_at(const Eigen::VectorXd& point) const;
  Eigen::VectorXd log_densities(std::span<const double> features);
  void add_cells(const Observed& observed, bool is_fine);

  // Behind a detector: rows that share their conditions.
  struct Cell {
    std::vector<Index> numbers;
    DetectedRows rows;
  };
  const LearnedModel& model_;
  Backend& backend_;
  std::vector<Observed> observed_;
  std::vector<int> free_;
  LearnedFlow::Options options_;
  LearnedFlow flow_;
  ConditionedRows rows_;  // all of them
  std::vector<Cell> cells_;
  std::vector<double> features_;
  Eigen::VectorXd weights_;
};

}  // namespace varclock
