#include "host/model/principal_axes.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace varclock {

PrincipalAxes principal_axes(const Eigen::MatrixXd& symmetric) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(symmetric);
  return {solver.eigenvalues(), solver.eigenvectors()};
}

Eigen::MatrixXd with_eigenvalues(const Eigen::MatrixXd& symmetric,
                                 const std::function<double(double)>& function) {
  const auto [values, vectors] = principal_axes(symmetric);
  return vectors * values.unaryExpr(function).asDiagonal() * vectors.transpose();
}

Eigen::MatrixXd cholesky_factor(const Eigen::MatrixXd& covariance) { return covariance.llt().matrixL(); }

Eigen::VectorXd solution_of(const Eigen::MatrixXd& matrix, const Eigen::VectorXd& right) {
  return matrix.partialPivLu().solve(right);
}

}  // namespace varclock
