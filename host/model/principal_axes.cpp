#include "host/model/principal_axes.hpp"

#include <Eigen/Eigenvalues>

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

}  // namespace varclock
