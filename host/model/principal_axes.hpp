// Eigen's solvers behind one header, because they are slow to compile.
#pragma once

#include <Eigen/Core>
#include <functional>

namespace varclock {

struct PrincipalAxes {
  Eigen::VectorXd values;   // rising
  Eigen::MatrixXd vectors;  // as columns
};

PrincipalAxes principal_axes(const Eigen::MatrixXd& symmetric);

// The same matrix with each eigenvalue replaced by a function of it.
Eigen::MatrixXd with_eigenvalues(const Eigen::MatrixXd& symmetric,
                                 const std::function<double(double)>& function);

// Lower triangular, of a positive definite matrix.
Eigen::MatrixXd cholesky_factor(const Eigen::MatrixXd& covariance);

// The x with matrix x = right.
Eigen::VectorXd solution_of(const Eigen::MatrixXd& matrix, const Eigen::VectorXd& right);

// A covariance that is at least each of two, in every direction.
inline Eigen::MatrixXd larger_of(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) {
  return a + with_eigenvalues(b - a, [](double value) { return std::max(value, 0.0); });
}

}  // namespace varclock
