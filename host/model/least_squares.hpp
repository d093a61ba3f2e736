// Eigen's nonlinear least squares, behind one header because it is slow to compile.
#pragma once

#include <Eigen/Core>
#include <functional>

namespace varclock {

// The point near `start` with the least sum of squared residuals, by Levenberg and Marquardt's method. There
// must be at least as many residuals as parameters, and a change of 1 in a parameter should be a large one.
Eigen::VectorXd least_squares(const std::function<Eigen::VectorXd(const Eigen::VectorXd&)>& residuals,
                              Eigen::VectorXd start);

}  // namespace varclock
