#include "host/model/paths/missing_steps.hpp"

#include <algorithm>

#include "host/model/principal_axes.hpp"

namespace varclock {

Eigen::MatrixXd MissingSteps::reach(const Predictor& predictor, Index age) const {
  Eigen::MatrixXd gains = Eigen::MatrixXd::Zero(dims_, mean_.size());
  for (Index i = 0; i < std::ssize(ages_); ++i) {
    if (const Index lag = age - ages_[i]; lag <= predictor.order())
      gains.middleCols(i * dims_, dims_) = predictor.at(lag).topLeftCorner(dims_, dims_);
  }
  return gains;
}

void MissingSteps::add(const GaussianProcess& process, Index age) {
  dims_ = process.units.size();
  const Eigen::MatrixXd factor = process.raise(predictor_, age).topLeftCorner(dims_, dims_);
  const Eigen::MatrixXd gains = reach(predictor_, age);
  const Index size = mean_.size();
  Eigen::MatrixXd across(size, dims_);
  for (Index j = 0; j < dims_; ++j) across.col(j).noalias() = covariance_ * gains.row(j).transpose();
  mean_.conservativeResize(size + dims_);
  mean_.tail(dims_) = gains.lazyProduct(mean_.head(size));
  covariance_.conservativeResize(size + dims_, size + dims_);
  covariance_.topRightCorner(size, dims_) = across;
  covariance_.bottomLeftCorner(dims_, size) = across.transpose();
  // Rounding that left this unsymmetric would grow with each step.
  const Eigen::MatrixXd own = gains.lazyProduct(across) + factor.lazyProduct(factor.transpose());
  covariance_.bottomRightCorner(dims_, dims_) = (own + own.transpose()) / 2;
  ages_.push_back(age);
}

MissingSteps::Whitened MissingSteps::observe(int steps, const Eigen::Vector3d& kept,
                                             const Eigen::Vector3d& residual) {
  const Index first = mean_.size() - steps * dims_;
  Eigen::MatrixXd across = Eigen::MatrixXd::Zero(mean_.size(), 3);  // the covariance with the sum
  Eigen::Vector3d expected = Eigen::Vector3d::Zero();
  Eigen::Matrix3d of_sum = Eigen::Matrix3d::Zero();
  for (Index at = first; at < mean_.size(); ++at) {
    const Index j = at % dims_;
    across.col(j) = kept[j] * across.col(j) + covariance_.col(at);
    expected[j] = kept[j] * expected[j] + mean_[at];
  }
  for (Index at = first; at < mean_.size(); ++at)
    of_sum.row(at % dims_) = kept[at % dims_] * of_sum.row(at % dims_) + across.row(at);
  of_sum.diagonal().tail(3 - dims_).setOnes();
  const Eigen::Matrix3d whitening = whitening_of(of_sum);
  const Whitened found{whitening * (residual - expected), 1 / whitening.diagonal().prod()};
  for (Index j = 0; j < dims_; ++j) {
    const Eigen::VectorXd gain = across * whitening.row(j).transpose();
    mean_ += found.innovation[j] * gain;
    covariance_.noalias() -= gain * gain.transpose();
  }
  return found;
}

Eigen::MatrixXd MissingSteps::take_corrections(int steps) {
  Eigen::MatrixXd corrections = mean_.tail(steps * dims_).reshaped(dims_, steps);
  mean_.tail(steps * dims_).setZero();
  return corrections;
}

void MissingSteps::forget(Index age, int memory, bool is_last_known) {
  if (is_last_known) ages_.pop_back();
  const Index first = dims_ * std::erase_if(ages_, [&](Index own) { return age - own > memory; });
  const Index size = dims_ * std::ssize(ages_);
  mean_ = mean_.segment(first, size).eval();
  covariance_ = covariance_.block(first, first, size, size).eval();
}

Eigen::MatrixXd MissingSteps::effects(const GaussianProcess& process, Index age, Index steps) const {
  Eigen::MatrixXd causes(mean_.size(), 1 + mean_.size());
  causes << mean_,
      with_eigenvalues(covariance_, [](double value) { return std::sqrt(std::max(value, 0.0)); });
  Eigen::MatrixXd found(steps * dims_, causes.cols());
  Predictor predictor = predictor_;
  for (Index step = 0; step < steps; ++step) {
    process.raise(predictor, age + step);
    auto own = found.middleRows(step * dims_, dims_);
    own = reach(predictor, age + step) * causes;
    for (Index lag = 1; lag <= std::min(step, predictor.order()); ++lag)
      own += predictor.at(lag)
                 .topLeftCorner(dims_, dims_)
                 .lazyProduct(found.middleRows((step - lag) * dims_, dims_));
  }
  return found;
}

}  // namespace varclock
