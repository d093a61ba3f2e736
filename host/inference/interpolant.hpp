// A log likelihood between the points at which it is known: a quadratic plus a quintic polyharmonic spline
// (Duchon, 1977),
//   l(x) = q(x) + sum of w_i |x - x_i|^5.
// It is exact for a normal likelihood, and has no length scale to choose.
#pragma once

#include <Eigen/Core>

#include "kernels/context.hpp"

namespace varclock {

class Interpolant {
 public:
  // Distances are on the model's own scale, on which it is about equally smooth in every direction.
  explicit Interpolant(Eigen::VectorXd origin) : origin_(std::move(origin)), centres_(0, origin_.size()) {}

  // The number of a quadratic's coefficients. It needs at least as many points.
  Index terms() const { return (origin_.size() + 1) * (origin_.size() + 2) / 2; }
  // Takes effect at the next solve(). A point that it has already is left out.
  void add(const Eigen::VectorXd& point, double height);
  void solve();

  // Points are columns.
  Eigen::VectorXd at(const Threads& threads, const Eigen::MatrixXd& points) const;
  // So many of the candidates, each the farthest from the known points and from those before it.
  Eigen::MatrixXd least_known(const Eigen::MatrixXd& candidates, Index count) const;

 private:
  Eigen::ArrayXd square_distances(const Eigen::VectorXd& x) const;
  // The splines, and then the quadratic's terms.
  Eigen::VectorXd basis(const Eigen::VectorXd& x) const;

  Eigen::VectorXd origin_;
  Eigen::MatrixXd centres_;  // [point][parameter], from the origin
  std::vector<double> heights_;
  Eigen::VectorXd coefficients_;
};

}  // namespace varclock
