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

std::vector<Index> increment_lags(Index memory) {
  std::vector<Index> lags;
  for (Index lag = 1; lag <= 8 && 2 * lag <= memory; lag *= 2) lags.push_back(lag);
  return lags;
}

double increment_variance(const Eigen::VectorXd& law, Index lag) {
  return 2 * law[0] - (law[lag] - 2 * law[lag - 1] + (lag > 1 ? law[lag - 2] : 0));
}

void Predictor::raise(const ProcessStage& stage) {
  for (Index i = 0, k = order(); i < k; ++i) {
    const Matrix3d ahead = forward_[i];
    forward_[i].noalias() -= stage.forward * backward_[k - 1 - i];
    backward_[k - 1 - i].noalias() -= stage.backward * ahead;
  }
  forward_.push_back(stage.forward);
  backward_.push_back(stage.backward);
}

Matrix3d Predictor::explained(std::span<const Matrix3d> covariances, Index lag) const {
  Matrix3d sum = Matrix3d::Zero();
  for (Index k = 1; k <= order(); ++k) sum.noalias() += at(k) * covariances[lag - k];
  return sum;
}

const Matrix3d& GaussianProcess::raise(Predictor& predictor, Index age) const {
  while (predictor.order() < std::min(age, std::ssize(stages_) - 1))
    predictor.raise(stages_[predictor.order()]);
  return stages_[predictor.order()].factor;
}

std::vector<Matrix3d> GaussianProcess::covariances(Index last_lag) const {
  std::vector<Matrix3d> found{stages_[0].factor * stages_[0].factor.transpose()};
  Predictor predictor;
  for (Index lag = 1; lag <= last_lag; ++lag) {
    raise(predictor, lag - 1);
    const ProcessStage& stage = stages_[predictor.order()];
    found.emplace_back(predictor.explained(found, lag) +
                       stage.forward * stage.back_factor * stage.back_factor.transpose());
  }
  return found;
}

// An error e of the positions adds e(t) - k e(t - 1) to the steps. The recursion then runs from the
// covariances to the gains.
void GaussianProcess::add_noise(std::span<const double> variances, const Eigen::Vector3d& kept) {
  std::vector<Matrix3d> noisy = covariances(std::ssize(stages_));
  for (Index j = 0; j < units.size(); ++j) {
    const double own = variances[j] / (units[j] * units[j]);
    noisy[0](j, j) += (1 + kept[j] * kept[j]) * own;
    noisy[1](j, j) -= kept[j] * own;
  }
  Matrix3d ahead = noisy[0], behind = noisy[0];
  Predictor predictor;
  for (Index lag = 1; ProcessStage & stage : stages_) {
    const Matrix3d rest =
        lag < std::ssize(stages_) ? Matrix3d(noisy[lag] - predictor.explained(noisy, lag)) : Matrix3d::Zero();
    stage.factor = lower_factor(ahead);
    stage.back_factor = lower_factor(behind);
    const Matrix3d of_ahead = inverse_of_lower(stage.factor), of_behind = inverse_of_lower(stage.back_factor);
    stage.forward = rest * of_behind.transpose() * of_behind;
    stage.backward = rest.transpose() * of_ahead.transpose() * of_ahead;
    ahead -= stage.forward * rest.transpose();
    behind -= stage.backward * rest;
    predictor.raise(stage);
    ++lag;
  }
}

Eigen::MatrixXd GaussianProcess::law() const {
  Eigen::MatrixXd variances(std::ssize(stages_) - 1, units.size());
  const std::vector<Matrix3d> of_steps = covariances(variances.rows() - 1);
  Eigen::Vector3d rise = -of_steps[0].diagonal();
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (Index k = 0; k < variances.rows(); ++k) {
    rise += 2 * of_steps[k].diagonal();
    sum += rise;
    variances.row(k) = sum.head(units.size()).cwiseProduct(units.cwiseAbs2());
  }
  return variances;
}

}  // namespace varclock
