#include "host/model/paths/cells.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

struct Halving {
  double merit = 0;  // 0 if the cell cannot be halved
  std::vector<Index> lower = {}, upper = {};
};

Halving halving_of(const Eigen::MatrixXd& points, const std::vector<Index>& sizes, Index least,
                   const std::vector<bool>& labels, std::vector<Index> members) {
  Index total = 0;
  for (const Index member : members) total += sizes[member];
  Halving best;
  for (Index input = 0; input < points.rows(); ++input) {
    const auto value = [&](Index member) { return points(input, member); };
    std::ranges::stable_sort(members, {}, value);
    Index below = 0;
    Index smaller = 0;
    auto cut = members.begin();
    for (auto next = members.begin() + 1; next < members.end(); ++next) {
      below += sizes[next[-1]];
      if (value(*next) > value(next[-1]) && std::min(below, total - below) > smaller)
        std::tie(smaller, cut) = std::pair{std::min(below, total - below), next};
    }
    if (smaller < (labels[input] ? 1 : least)) continue;
    const double merit =
        labels[input] ? HUGE_VAL
                      : (value(members.back()) - value(members[0])) * std::sqrt(static_cast<double>(total));
    if (merit > best.merit) best = {merit, {members.begin(), cut}, {cut, members.end()}};
  }
  return best;
}

}  // namespace

std::vector<Cell> cells_of(const Eigen::MatrixXd& points, const std::vector<Index>& sizes, Index least,
                           const std::vector<bool>& labels) {
  std::vector<Cell> cells(1);
  for (Index member = 0; member < std::ssize(sizes); ++member) {
    if (sizes[member] > 0) cells[0].members.push_back(member);
  }
  const auto halve = [&](const Cell& cell) { return halving_of(points, sizes, least, labels, cell.members); };
  std::vector<Halving> halvings{halve(cells[0])};
  for (auto best = halvings.begin(); best->merit > 0;
       best = std::ranges::max_element(halvings, {}, &Halving::merit)) {
    if (cells.size() == kMaxPathCells) {
      if (std::isfinite(best->merit)) break;
      throw InputError("the categories have more than {} combinations; give fewer in ⟦given⟧", kMaxPathCells);
    }
    Cell& kept = cells[best - halvings.begin()];
    Cell added{std::move(best->upper)};
    kept.members = std::move(best->lower);
    *best = halve(kept);
    halvings.push_back(halve(cells.emplace_back(std::move(added))));
  }
  for (Cell& cell : cells) {
    std::ranges::sort(cell.members);
    cell.is_one_place = std::ranges::all_of(
        cell.members, [&](Index member) { return points.col(member) == points.col(cell.members[0]); });
  }
  return cells;
}

CellSpline::CellSpline(const Eigen::MatrixXd& centres)
    : spline_{1, centres.rowwise().mean(), centres},
      inverse_(inverse_with(Eigen::VectorXd::Zero(centres.cols()))) {}

// A slope that the centres leave open, as among a category's labels, is 0.
Eigen::MatrixXd CellSpline::inverse_with(const Eigen::VectorXd& noise) const {
  Eigen::MatrixXd system = spline_.system();
  system.diagonal().head(noise.size()) += noise;
  return with_eigenvalues(system, [](double value) { return std::abs(value) > 1e-10 ? 1 / value : 0; });
}

Eigen::VectorXd CellSpline::weights(const Eigen::VectorXd& point) const {
  return inverse_.topRows(centres().cols()) * spline_.basis(point);
}

Eigen::MatrixXd CellSpline::smoothed(const Eigen::MatrixXd& values, const Eigen::VectorXd& sizes) const {
  const Index cells = centres().cols();
  Eigen::MatrixXd best = values;
  Eigen::VectorXd least = Eigen::VectorXd::Constant(values.rows(), HUGE_VAL);
  // From nearly a plane to nearly no smoothing. A rougher fit must be clearly better.
  for (const double level : {1e3, 10.0, 3.0, 1.0, 0.3, 0.1, 0.01, 0.001}) {
    const Eigen::VectorXd noise = level * sizes.mean() * sizes.cwiseInverse();
    const Eigen::MatrixXd inverse = inverse_with(noise).topLeftCorner(cells, cells);
    const Eigen::MatrixXd coefficients = values * inverse;
    const Eigen::VectorXd left_out = inverse.diagonal().cwiseMax(1e-9 / level).cwiseInverse();
    const Eigen::VectorXd errors = (coefficients * left_out.asDiagonal()).cwiseAbs2() * sizes;
    for (Index q = 0; q < values.rows(); ++q) {
      if (!(errors[q] < least[q] * (1 - 1 / (static_cast<double>(cells) + 1)))) continue;
      least[q] = errors[q];
      best.row(q) = values.row(q) - coefficients.row(q) * noise.asDiagonal();
    }
  }
  return best;
}

}  // namespace varclock
