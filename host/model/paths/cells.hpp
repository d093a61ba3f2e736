// What depends on a track's conditions is measured in cells of them, and interpolated between the cells by a
// cubic spline.
#pragma once

#include <vector>

#include "host/model/spline.hpp"

namespace varclock {

inline constexpr int kMaxPathCells = 64;

struct Cell {
  std::vector<Index> members;
  bool is_one_place = true;
};

// `points` is [input][member]. Cells are halved along their widest input, while each half keeps `least` of
// the members' sizes. Equal points stay together. Inputs that are `labels` are always told apart.
std::vector<Cell> cells_of(const Eigen::MatrixXd& points, const std::vector<Index>& sizes, Index least,
                           const std::vector<bool>& labels);

class CellSpline {
 public:
  CellSpline() = default;
  explicit CellSpline(const Eigen::MatrixXd& centres);  // [input][cell]

  const Eigen::MatrixXd& centres() const { return spline_.centres; }
  // Of each cell's value, at a point.
  Eigen::VectorXd weights(const Eigen::VectorXd& point) const;
  // Each row of `values`, [quantity][cell], as far as predicts the cells best when each is left out.
  Eigen::MatrixXd smoothed(const Eigen::MatrixXd& values, const Eigen::VectorXd& sizes) const;

 private:
  Eigen::MatrixXd inverse_with(const Eigen::VectorXd& noise) const;

  Spline spline_;
  Eigen::MatrixXd inverse_;
};

}  // namespace varclock
