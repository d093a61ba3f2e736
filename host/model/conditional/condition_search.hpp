// The likelihood of rows as a function of conditions that they all share. Everything here is in features.
#pragma once

#include <Eigen/Core>

#include "host/model/conditional/learned_flow.hpp"
#include "host/transport/binned_rows.hpp"

namespace varclock {

class ConditionSearch {
 public:
  // The model and the rows must outlive this. A point holds a feature for each condition in `free`.
  ConditionSearch(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                  std::vector<int> free, const LearnedFlow::Options& options = {},
                  const Response& response = {});

  // They add up to the effective number of rows.
  const Eigen::VectorXd& weights() const { return weights_; }
  LearnedFlow::Noise noise_at(const Eigen::VectorXd& point);
  double log_likelihood(const Eigen::VectorXd& point);

  // Of each row, [row][condition], along these conditions: central differences through the whole flow.
  Eigen::MatrixXd slopes(const Eigen::VectorXd& point, std::span<const int> along);
  // Minus the second derivatives of the log likelihood.
  Eigen::MatrixXd curvature(const Eigen::VectorXd& point);

  // To the nearest maximum within the margin.
  Eigen::VectorXd climb(Eigen::VectorXd point, int most_steps);

 private:
  std::vector<double> features_at(const Eigen::VectorXd& point) const;

  LearnedFlow::Noise noise_of(std::span<const double> features);

  // Behind a detector: rows that share their conditions, and their bins.
  struct Cell {
    std::vector<Index> rows;
    BinnedRows bins;
  };
  std::vector<Cell> cells_;
  LearnedFlow flow_;
  const ConditionedRows& rows_;
  std::vector<int> free_;
  std::vector<double> features_;
  Eigen::VectorXd weights_;
};

// The largest Kolmogorov-Smirnov distance of a coordinate of these rows' noise from a normal, less what
// chance gives on average.
double misfit_of_noise(std::span<const float> z, int dims, std::span<const Index> rows,
                       std::span<const double> weights);

// The same matrix with each eigenvalue replaced by a function of it.
Eigen::MatrixXd with_eigenvalues(const Eigen::MatrixXd& symmetric,
                                 const std::function<double(double)>& function);

// A covariance that is at least each of two, in every direction.
inline Eigen::MatrixXd larger_of(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) {
  return a + with_eigenvalues(b - a, [](double value) { return std::max(value, 0.0); });
}

}  // namespace varclock
