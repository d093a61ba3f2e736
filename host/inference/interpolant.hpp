// A log likelihood between the points at which it is known. It is a quintic spline with a quadratic, and so
// exact for a normal likelihood.
#pragma once

#include "host/model/spline.hpp"
#include "kernels/context.hpp"

namespace varclock {

class Interpolant {
 public:
  // Distances are on the model's own scale, on which it is about equally smooth in every direction.
  explicit Interpolant(const Eigen::VectorXd& origin)
      : spline_{2, origin, Eigen::MatrixXd(origin.size(), 0)} {}

  // The number of a quadratic's coefficients. It needs at least as many points.
  Index terms() const { return spline_.terms(); }
  // Takes effect at the next solve(). A point that it has already is left out.
  void add(const Eigen::VectorXd& point, double height);
  void solve();

  // Points are columns.
  Eigen::VectorXd at(const Threads& threads, const Eigen::MatrixXd& points) const;
  // So many of the candidates, each the farthest from the known points and from those before it.
  Eigen::MatrixXd least_known(const Eigen::MatrixXd& candidates, Index count) const;

 private:
  Spline spline_;
  std::vector<double> heights_;
  Eigen::VectorXd coefficients_;
};

}  // namespace varclock
