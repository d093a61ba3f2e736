#include "host/model/spline.hpp"

namespace varclock {

using Eigen::MatrixXd;

Eigen::ArrayXXd Spline::square_distances(const MatrixXd& points) const {
  const MatrixXd from = centres.colwise() - origin, to = points.colwise() - origin;
  const Eigen::VectorXd of_centres = from.colwise().squaredNorm();
  MatrixXd squares = from.transpose() * (-2 * to);
  for (Index p = 0; p < to.cols(); ++p)
    squares.col(p) = ((squares.col(p) + of_centres).array() + to.col(p).squaredNorm()).max(0);
  return squares;
}

MatrixXd Spline::basis(const MatrixXd& points) const {
  const Eigen::ArrayXXd squares = square_distances(points), x = points.colwise() - origin;
  MatrixXd all(squares.rows() + terms(), points.cols());
  all.topRows(squares.rows()) = squares * squares.sqrt();
  if (degree == 2) all.topRows(squares.rows()).array() *= squares;
  Index at = squares.rows();
  all.row(at++).setOnes();
  for (Index a = 0; a < x.rows(); ++a) {
    all.row(at++) = x.row(a);
    for (Index b = 0; b <= a && degree == 2; ++b) all.row(at++) = x.row(a) * x.row(b);
  }
  return all;
}

MatrixXd Spline::system() const {
  const Index count = centres.cols();
  MatrixXd matrix = MatrixXd::Zero(count + terms(), count + terms());
  matrix.leftCols(count) = basis(centres);
  matrix.topRightCorner(count, terms()) = matrix.bottomLeftCorner(terms(), count).transpose().eval();
  return matrix;
}

}  // namespace varclock
