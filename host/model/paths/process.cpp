#include "host/model/paths/process.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {
namespace {

using Eigen::Matrix3d;

// Written out, since a fit builds thousands of processes. A pivot is kept above rounding.
Matrix3d lower_factor(const Matrix3d& covariance) {
  Matrix3d factor = Matrix3d::Zero();
  for (int j = 0; j < 3; ++j) {
    for (int i = 0; i <= j; ++i) {
      const double rest = covariance(j, i) - factor.row(j).dot(factor.row(i));
      factor(j, i) =
          i < j ? rest / factor(i, i) : std::sqrt(std::max(rest, 1e-14 * covariance(j, j) + 1e-100));
    }
  }
  return factor;
}

Matrix3d inverse_of_lower(const Matrix3d& factor) {
  Matrix3d inverse = Matrix3d::Identity();
  for (int j = 0; j < 3; ++j) {
    for (int i = 0; i < j; ++i) inverse.row(j) -= factor(j, i) * inverse.row(i);
    inverse.row(j) /= factor(j, j);
  }
  return inverse;
}

// Calls put(lag, knot, weight). A partial autocorrelation commonly falls as 1 / lag.
template <class Put>
void each_knot_weight(const std::vector<int>& knots, const Put& put) {
  put(1, 0, 1.0);
  for (int k = 1; k < std::ssize(knots); ++k) {
    for (int lag = knots[k - 1] + 1; lag <= knots[k]; ++lag) {
      const double share = (1.0 / knots[k - 1] - 1.0 / lag) / (1.0 / knots[k - 1] - 1.0 / knots[k]);
      put(lag, k - 1, 1 - share);
      put(lag, k, share);
    }
  }
}

math::AxisMatrix in_floats(const Matrix3d& matrix) {
  math::AxisMatrix rows{};
  for (int at = 0; at < 9; ++at) rows[at / 3][at % 3] = static_cast<float>(matrix(at / 3, at % 3));
  return rows;
}

}  // namespace

ProcessForm ProcessForm::smooth(int dims, int memory) {
  ProcessForm form{dims};
  for (int lag = 1; lag + lag / 6 < memory; lag += std::max(1, lag / 3)) form.knots.push_back(lag);
  form.knots.push_back(memory);
  return form;
}

Eigen::MatrixXd ProcessForm::knot_weights() const {
  Eigen::MatrixXd weights = Eigen::MatrixXd::Zero(memory(), std::ssize(knots));
  each_knot_weight(knots, [&](int lag, int knot, double weight) { weights(lag - 1, knot) = weight; });
  return weights;
}

Matrix3d whitening_of(const Matrix3d& covariance) { return inverse_of_lower(lower_factor(covariance)); }

Matrix3d parameters_of_partial(const Matrix3d& partial) {
  const Matrix3d unbounded = whitening_of(Matrix3d::Identity() - partial * partial.transpose()) * partial;
  return unbounded.unaryExpr([](double value) { return std::asinh(value); });
}

GaussianProcess::GaussianProcess(const ProcessForm& form, const Eigen::VectorXd& parameters)
    : drift(parameters.head(form.dims)), units(parameters.segment(form.dims, form.dims).array().exp()) {
  std::vector<Matrix3d> at_lags(form.memory(), Matrix3d::Zero());
  each_knot_weight(form.knots, [&](int lag, int knot, double weight) {
    for (int j = 0; j < form.dims; ++j) {
      for (int i = 0; i < form.dims; ++i)
        at_lags[lag - 1](j, i) += weight * parameters[form.partial(knot, j, i)];
    }
  });
  Matrix3d factor = Matrix3d::Identity();
  for (int j = 1; j < form.dims; ++j) {
    for (int i = 0; i < j; ++i) factor(j, i) = std::sinh(parameters[form.coupling(j, i)]);
  }
  factor.rowwise().normalize();
  Matrix3d back = factor;
  const Matrix3d one = Matrix3d::Identity();
  for (const Matrix3d& own : at_lags) {
    const Matrix3d unbounded = own.unaryExpr([](double value) { return std::sinh(value); });
    const Matrix3d left = whitening_of(one + unbounded * unbounded.transpose());
    const Matrix3d partial = left * unbounded;
    stages_.push_back({factor, back, factor * partial * inverse_of_lower(back),
                       back * partial.transpose() * inverse_of_lower(factor)});
    factor = factor * left;
    back = back * lower_factor(one - partial.transpose() * partial);
  }
  stages_.push_back({factor, back, Matrix3d::Zero(), Matrix3d::Zero()});
}

std::vector<math::LadderStage> GaussianProcess::ladder() const {
  std::vector<math::LadderStage> stages(stages_.size());
  std::ranges::transform(stages_, stages.begin(), [](const ProcessStage& stage) {
    return math::LadderStage{in_floats(stage.factor), in_floats(stage.forward), in_floats(stage.backward)};
  });
  return stages;
}

// By Whittle's recursion (1963), run from the gains to the covariances.
Eigen::MatrixXd GaussianProcess::law() const {
  std::vector<Matrix3d> covariances{stages_[0].factor * stages_[0].factor.transpose()};
  std::vector<Matrix3d> forward;
  std::vector<Matrix3d> backward;
  Eigen::MatrixXd variances(std::ssize(stages_) - 1, units.size());
  Eigen::Vector3d rise = Eigen::Vector3d::Ones();
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (Index k = 0; k < variances.rows(); ++k) {
    sum += rise;
    variances.row(k) = sum.head(units.size()).cwiseProduct(units.cwiseAbs2());
    const ProcessStage& stage = stages_[k];
    Matrix3d next = stage.forward * stage.back_factor * stage.back_factor.transpose();
    for (Index i = 0; i < k; ++i) {
      const Matrix3d ahead = forward[i];
      next += ahead * covariances[k - i];
      forward[i] -= stage.forward * backward[k - 1 - i];
      backward[k - 1 - i] -= stage.backward * ahead;
    }
    forward.push_back(stage.forward);
    backward.push_back(stage.backward);
    rise += 2 * covariances.emplace_back(next).diagonal();
  }
  return variances;
}

}  // namespace varclock
