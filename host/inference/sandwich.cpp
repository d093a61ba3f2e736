#include "host/inference/sandwich.hpp"

#include <algorithm>

#include "host/base/uncertainty.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// By second differences along the axes of the information, with steps of about a standard error.
MatrixXd curvature_of(Likelihood& likelihood, const Summit& best, const MatrixXd& information) {
  // Shorter steps show single precision, and longer ones leave the neighbourhood.
  static constexpr double kShortest = 0.04, kLongest = 0.2;
  const auto [values, axes] = principal_axes(information);
  const VectorXd lengths = values.unaryExpr(
      [](double value) { return std::clamp(1 / std::sqrt(std::abs(value)), kShortest, kLongest); });
  const MatrixXd steps = axes * lengths.asDiagonal();
  const VectorXd reach = steps.cwiseAbs().rowwise().sum();
  VectorXd middle = likelihood.within_bounds(best.point + reach) - reach;  // moved in from an edge
  middle = likelihood.within_bounds(likelihood.within_bounds(middle - reach) + reach);
  const double centre = likelihood.value(middle);
  const auto along = [&](const VectorXd& step) {
    return 2 * centre - likelihood.value(likelihood.within_bounds(middle + step)) -
           likelihood.value(likelihood.within_bounds(middle - step));
  };
  MatrixXd bends(values.size(), values.size());
  for (Index a = 0; a < values.size(); ++a) {
    bends(a, a) = along(steps.col(a));
    for (Index b = 0; b < a; ++b)
      bends(a, b) = bends(b, a) = (along(steps.col(a) + steps.col(b)) - bends(a, a) - bends(b, b)) / 2;
  }
  const MatrixXd back = axes * lengths.cwiseInverse().asDiagonal();
  return back * bends * back.transpose();
}

}  // namespace

Sandwich::Sandwich(Likelihood& likelihood, const Summit& best) : reaches(best.point.size()) {
  // For a right model H equals the information J. Noise or a flat direction can put it anywhere, even below
  // 0.
  constexpr double kLeastRatio = 0.2, kMostRatio = 2;
  const std::vector<RowSlopes> parts = likelihood.row_slopes(best.point);
  const MatrixXd information = information_of(parts);
  const MatrixXd root =
      with_eigenvalues(information, [](double value) { return 1 / std::sqrt(std::max(value, 0.0) + 1e-3); });
  inverse = root *
            with_eigenvalues(root * curvature_of(likelihood, best, information) * root,
                             [&](double ratio) {
                               is_curvature_bounded |= !(ratio >= kLeastRatio && ratio <= kMostRatio);
                               return 1 / std::clamp(ratio, kLeastRatio, kMostRatio);
                             }) *
            root;
  of_model = likelihood.model_error(best.point, root, inverse);
  const MatrixXd independent = inverse * information * inverse;
  double dependence = 1;
  for (Index p = 0; p < reaches.size(); ++p) {
    GroupedSum sum;
    for (const RowSlopes& part : parts) {
      const VectorXd influence = part.slopes * inverse.col(p);
      if (influence.size() > 0)
        sum.add(std::span(influence.data(), influence.size()), part.groups,
                std::span(part.weights.data(), part.weights.size()));
    }
    // A few groups can agree by chance, but rows that depend on each other are never surer than independent
    // ones.
    const Uncertainty of_rows =
        sum.error().variance > independent(p, p) ? sum.error() : Uncertainty{independent(p, p)};
    dependence = std::max(dependence, of_rows.variance / independent(p, p));
    reaches[p] = (of_rows + Uncertainty{of_model.covariance(p, p), of_model.freedom}).bound(0.05);
  }
  covariance = dependence * independent + of_model.covariance;
}

}  // namespace varclock
