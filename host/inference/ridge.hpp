// Along a ridge the true likelihood is flat, but a model's wiggles, and the rows' noise then tilts it.
// Members wiggle otherwise. So a fall of the profile counts only as far as it exceeds their disagreement.
#pragma once

#include "host/inference/maxima.hpp"

namespace varclock {

class RidgeWiggles {
 public:
  // Along the flattest parameter, if it is flat or its draws span half its range, and the likelihood has
  // members.
  RidgeWiggles(Likelihood& likelihood, const Maxima& maxima, const Eigen::MatrixXd& draws);

  bool is_empty() const { return falls_.empty(); }
  // What to add to the log likelihood at each column.
  Eigen::VectorXd at(const Eigen::MatrixXd& points) const;

 private:
  int parameter_ = 0;
  double low_ = 0, high_ = 0;
  std::vector<double> falls_;  // that do not count, at even values
};

}  // namespace varclock
