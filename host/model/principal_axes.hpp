// Eigen's symmetric solver behind one header, because it is slow to compile.
#pragma once

#include <Eigen/Core>

namespace varclock {

struct PrincipalAxes {
  Eigen::VectorXd values;   // rising
  Eigen::MatrixXd vectors;  // as columns
};

PrincipalAxes principal_axes(const Eigen::MatrixXd& symmetric);

}  // namespace varclock
