// A polyharmonic spline (Duchon, 1977), which has no length scale to choose:
//   f(x) = sum of w_i |x - x_i|^(2 degree + 1) + a polynomial of that degree.
// The weights are orthogonal to every such polynomial, which fixes the solution.
#pragma once

#include <Eigen/Core>

#include "kernels/math/portable.hpp"

namespace varclock {

// Points are columns.
struct Spline {
  int degree = 1;               // 1 or 2
  Eigen::VectorXd origin = {};  // among the centres, so that little cancels
  Eigen::MatrixXd centres = {};

  // The number of the polynomial's coefficients.
  Index terms() const {
    return degree == 1 ? origin.size() + 1 : (origin.size() + 1) * (origin.size() + 2) / 2;
  }
  // [centre][point]
  Eigen::ArrayXXd square_distances(const Eigen::MatrixXd& points) const;
  // [function][point]: one for each centre, and then the polynomial's terms.
  Eigen::MatrixXd basis(const Eigen::MatrixXd& points) const;
  // This times the coefficients is the value at each centre, and then zeros.
  Eigen::MatrixXd system() const;
};

}  // namespace varclock
