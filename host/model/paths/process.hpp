// The anchor of a path model: a Gaussian process with stationary steps. Their covariance c(k) and the
// variance law M(k) fix each other,
//   c(k) = (M(k+1) - 2 M(k) + M(k-1)) / 2,
// but few sequences are covariances. So the process is held as its partial autocorrelations P_k, of which any
// values inside the unit ball are valid (Ansley and Kohn, 1986):  P = chol(1 + A A^T)^-1 A,  A =
// sinh(parameters).
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "kernels/math/ladder.hpp"

namespace varclock {

inline constexpr int kMaxMemory = 1024;

// The parameters are each axis's drift, the logarithms of its steps' standard deviations, their couplings,
// and a matrix at each knot.
struct ProcessForm {
  int dims = 1;
  std::vector<int> knots = {};  // lags, from 1 to the memory; between them the matrices are interpolated

  // With knots that thin out as the lag grows, since a measured law is smooth there.
  static ProcessForm smooth(int dims, int memory);
  int memory() const { return knots.back(); }
  int coupling(int j, int i) const { return 2 * dims + j * (j - 1) / 2 + i; }
  int partial(int knot, int j, int i) const { return coupling(dims, 0) + (knot * dims + j) * dims + i; }
  int size() const { return partial(static_cast<int>(knots.size()), 0, 0); }
  // [lag - 1][knot]
  Eigen::MatrixXd knot_weights() const;
};

// Axes that a process lacks have a variance of 1 and no correlation.
struct ProcessStage {
  Eigen::Matrix3d factor, back_factor, forward, backward;
};

// The inverse of a lower triangular factor of a covariance.
Eigen::Matrix3d whitening_of(const Eigen::Matrix3d& covariance);
// The parameters that give this partial autocorrelation.
Eigen::Matrix3d parameters_of_partial(const Eigen::Matrix3d& partial);

// At these lags a model also keeps the variance of the velocity's increments. For smooth paths that is a
// small difference of the law, which a miss of 1% would swamp.
std::vector<Index> increment_lags(Index memory);
inline constexpr double kIncrementWeight = 0.5;  // a miss of 2% in one weighs as 1% in the law at one lag
// Of step(t + lag) - step(t), from one axis's law.
double increment_variance(const Eigen::VectorXd& law, Index lag);

// The next step's mean is the sum of at(k) times the step k before. Each stage adds a lag (Whittle, 1963).
class Predictor {
 public:
  Index order() const { return std::ssize(forward_); }
  const Eigen::Matrix3d& at(Index lag) const { return forward_[lag - 1]; }
  void raise(const ProcessStage& stage);
  // The part of the covariance at a lag that follows from those before it.
  Eigen::Matrix3d explained(std::span<const Eigen::Matrix3d> covariances, Index lag) const;

 private:
  std::vector<Eigen::Matrix3d> forward_, backward_;
};

class GaussianProcess {
 public:
  GaussianProcess(const ProcessForm& form, const Eigen::VectorXd& parameters);

  // Of the steps in units of their standard deviations.
  std::vector<math::LadderStage> ladder() const;
  // Of those same steps, at the lags from 0.
  std::vector<Eigen::Matrix3d> covariances(Index last_lag) const;
  // To what a path of this age uses. Returns the factor of its innovation.
  const Eigen::Matrix3d& raise(Predictor& predictor, Index age) const;
  // Independent errors of the positions. The units stay, so the steps' variance is then over 1. `kept` is as
  // in a Confinement.
  void add_noise(std::span<const double> variances, const Eigen::Vector3d& kept);
  // The variance of a displacement, [lag - 1][axis], up to the memory.
  Eigen::MatrixXd law() const;

  Eigen::VectorXd drift, units;

 private:
  std::vector<ProcessStage> stages_;
};

}  // namespace varclock
