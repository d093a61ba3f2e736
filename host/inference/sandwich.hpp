// The covariance of an estimate, by the sandwich estimator (Huber, 1967; White, 1982):
//   C = H^-1 V H^-1 + M.
// H is minus the Hessian of the log likelihood. V is the variance of its slope, with the rows of one group
// summed before they are squared. M is the model's own error.
#pragma once

#include "host/model/likelihood.hpp"

namespace varclock {

struct Sandwich {
  Sandwich(Likelihood& likelihood, const Summit& best);

  Eigen::MatrixXd inverse;  // H^-1, [parameter][parameter]
  Eigen::MatrixXd covariance;
  Eigen::VectorXd reaches;  // half of each 95% interval, by Student's t where there are few groups
  ModelError of_model;
  bool is_curvature_bounded = false;  // H was so far from the rows' information that it was held nearer
};

}  // namespace varclock
