// The covariance of an estimate, by the sandwich estimator (Huber, 1967; White, 1982):
//   C = H^-1 V H^-1,   V = J^(1/2) (D + M) J^(1/2).
// H is minus the Hessian of the log likelihood, V the variance of its slope, and J the rows' information. D
// is 1 for independent rows of equal weight, and more for groups or weights. M is the model's own error,
// which is the scatter of its members' slopes.
#pragma once

#include "host/model/likelihood.hpp"

namespace varclock {

// Half of the 95% point of chi-squared with one degree of freedom.
inline constexpr double kIntervalDrop = 1.920729410347062;

struct Sandwich {
  Sandwich(Likelihood& likelihood, const Summit& best);

  std::vector<RowSlopes> parts;
  Eigen::MatrixXd root, inverse;  // J^(-1/2) and H^-1, [parameter][parameter]
  // The factor on a posterior's covariance. What D + M has beyond 1 counts as it does in `covariance`,
  // except along a ridge, which the prior ends.
  Eigen::MatrixXd widening;
  double row_widening = 1;  // the largest such factor from D alone
  Eigen::MatrixXd covariance;
  Eigen::MatrixXd model_covariance;  // the part of that from M, but for any ridge
  Eigen::VectorXd limits;            // the fall of each profile at the ends of its 95% interval
  // Of each parameter: whether most of its error lies along a direction in which H is far below J.
  Eigen::Array<bool, Eigen::Dynamic, 1> is_flat;

  // Half of a 95% interval, if the likelihood is a parabola.
  double reach(Eigen::Index parameter) const {
    return std::sqrt(2 * limits[parameter] * inverse(parameter, parameter));
  }
};

}  // namespace varclock
