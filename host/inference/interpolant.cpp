#include "host/inference/interpolant.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/principal_axes.hpp"

namespace varclock {

using Eigen::MatrixXd;
using Eigen::VectorXd;

void Interpolant::add(const VectorXd& point, double height) {
  constexpr double kSameSquare = 1e-12;
  if (!std::isfinite(height) || (spline_.square_distances(point) < kSameSquare).any()) return;
  spline_.centres.conservativeResize(Eigen::NoChange, spline_.centres.cols() + 1);
  spline_.centres.rightCols(1) = point;
  heights_.push_back(height);
}

void Interpolant::solve() {
  VectorXd right = VectorXd::Zero(std::ssize(heights_) + terms());
  std::ranges::copy(heights_, right.begin());
  coefficients_ = solution_of(spline_.system(), right);
}

VectorXd Interpolant::at(const Threads& threads, const MatrixXd& points) const {
  VectorXd heights(points.cols());
  threads.for_pieces(points.cols(), 32, [&](Index begin, Index end) {
    heights.segment(begin, end - begin) =
        spline_.basis(points.middleCols(begin, end - begin)).transpose() * coefficients_;
  });
  return heights;
}

MatrixXd Interpolant::least_known(const MatrixXd& candidates, Index count) const {
  VectorXd squares = spline_.square_distances(candidates).colwise().minCoeff();
  std::vector<Index> chosen(std::min(count, candidates.cols()));
  for (Index& one : chosen) {
    squares.maxCoeff(&one);
    squares =
        squares.cwiseMin((candidates.colwise() - candidates.col(one)).colwise().squaredNorm().transpose());
  }
  return candidates(Eigen::all, chosen);
}

}  // namespace varclock
