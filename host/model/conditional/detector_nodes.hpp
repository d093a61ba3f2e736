// The likelihood of several coordinates as a detector saw them. With k its blur, and A(y) the chance that it
// sees a row at y, the density of a seen row is
//   integral of p(y) k(x - y) dy / integral of p(y) A(y) dy.
// Both are sums over nodes that are placed once, from the rows, so the result is smooth in the model's
// parameters.
#pragma once

#include <Eigen/Core>

#include "host/transport/response.hpp"

namespace varclock {

class DetectorNodes {
 public:
  // The finer rule is for measuring the error of the usual one.
  DetectorNodes(const Samples& rows, const Response& response, bool is_fine);

  const std::vector<double>& nodes() const { return nodes_; }  // [node][column]
  // Of each row, from the model's ln p at each node.
  std::vector<double> log_densities(std::span<const double> at_nodes) const;

 private:
  void add(const Eigen::VectorXd& node, double log_weight);
  void add_window(const Response& response, const Eigen::VectorXd& mean, const Eigen::MatrixXd& covariance,
                  Index count);

  std::vector<double> nodes_, log_weights_;
  std::vector<Index> first_nodes_;  // of each row. The rows of one bin share theirs.
  Index nodes_of_row_ = 0, first_of_window_ = 0;
};

}  // namespace varclock
