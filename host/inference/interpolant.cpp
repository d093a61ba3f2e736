#include "host/inference/interpolant.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/principal_axes.hpp"

namespace varclock {

using Eigen::MatrixXd;
using Eigen::VectorXd;

Eigen::ArrayXd Interpolant::square_distances(const VectorXd& x) const {
  Eigen::ArrayXd squares = Eigen::ArrayXd::Zero(centres_.rows());
  for (Index p = 0; p < x.size(); ++p) squares += (centres_.col(p).array() - x[p]).square();
  return squares;
}

VectorXd Interpolant::basis(const VectorXd& x) const {
  const Eigen::ArrayXd squares = square_distances(x);
  VectorXd all(squares.size() + terms());
  all.head(squares.size()) = squares.square() * squares.sqrt();
  Index at = squares.size();
  all[at++] = 1;
  for (Index a = 0; a < x.size(); ++a) {
    all[at++] = x[a];
    for (Index b = 0; b <= a; ++b) all[at++] = x[a] * x[b];
  }
  return all;
}

void Interpolant::add(const VectorXd& point, double height) {
  constexpr double kSameSquare = 1e-12;
  const VectorXd x = point - origin_;
  if (!std::isfinite(height) || (square_distances(x) < kSameSquare).any()) return;
  centres_.conservativeResize(centres_.rows() + 1, Eigen::NoChange);
  centres_.bottomRows(1) = x.transpose();
  heights_.push_back(height);
}

// The weights are orthogonal to every quadratic, which fixes the solution.
void Interpolant::solve() {
  const Index count = centres_.rows();
  MatrixXd system = MatrixXd::Zero(count + terms(), count + terms());
  VectorXd right = VectorXd::Zero(count + terms());
  for (Index i = 0; i < count; ++i) {
    system.col(i) = basis(centres_.row(i));
    right[i] = heights_[i];
  }
  system.topRightCorner(count, terms()) = system.bottomLeftCorner(terms(), count).transpose().eval();
  coefficients_ = solution_of(system, right);
}

VectorXd Interpolant::at(const Threads& threads, const MatrixXd& points) const {
  VectorXd heights(points.cols());
  threads.for_pieces(points.cols(), 128, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) heights[i] = coefficients_.dot(basis(points.col(i) - origin_));
  });
  return heights;
}

MatrixXd Interpolant::least_known(const MatrixXd& candidates, Index count) const {
  const MatrixXd all = candidates.colwise() - origin_;
  VectorXd squares =
      VectorXd::NullaryExpr(all.cols(), [&](Index i) { return square_distances(all.col(i)).minCoeff(); });
  std::vector<Index> chosen(std::min(count, all.cols()));
  for (Index& one : chosen) {
    squares.maxCoeff(&one);
    squares = squares.cwiseMin((all.colwise() - all.col(one)).colwise().squaredNorm().transpose());
  }
  return candidates(Eigen::all, chosen);
}

}  // namespace varclock
