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

// At their maximum the slopes of a few rows are small, and those of one row are 0, so their squares miss
// information that the curvature shows. This is what J gains for that. It fades as the rows grow.
MatrixXd missed_information(std::span<const RowSlopes> parts, const MatrixXd& information,
                            const MatrixXd& curvature) {
  constexpr double kRowsOfParameter = 5;
  double rows = 0;
  for (const RowSlopes& part : parts) rows += part.weights.sum();
  const double few = kRowsOfParameter * static_cast<double>(information.rows());
  if (!(rows > 0 && curvature.allFinite())) return MatrixXd::Zero(information.rows(), information.cols());
  return few / (few + rows) * (larger_of(information, curvature) - information);
}

// Of the slope along a direction, with the rows of one group summed before they are squared.
Uncertainty error_along(std::span<const RowSlopes> parts, const VectorXd& direction) {
  GroupedSum sum;
  for (const RowSlopes& part : parts) {
    const VectorXd slopes = part.slopes * direction;
    if (slopes.size() > 0)
      sum.add(std::span(slopes.data(), slopes.size()), part.groups,
              std::span(part.weights.data(), part.weights.size()));
  }
  return sum.error();
}

// D, with the degrees of freedom that it is known from. A few groups can agree by chance, but rows that
// depend on each other are never surer than independent ones.
std::pair<MatrixXd, double> design_effect(std::span<const RowSlopes> parts, const MatrixXd& information,
                                          const MatrixXd& root) {
  const MatrixXd independent = root * information * root;
  const auto is_plain = [](const RowSlopes& part) { return part.groups.empty() && part.weights.isOnes(); };
  if (std::ranges::all_of(parts, is_plain)) return {independent, HUGE_VAL};
  MatrixXd effect(root.rows(), root.cols());
  double freedom = HUGE_VAL;
  for (Index a = 0; a < root.cols(); ++a) {
    const Uncertainty own = error_along(parts, root.col(a));
    effect(a, a) = own.variance;
    if (own.variance > independent(a, a)) freedom = std::min(freedom, own.freedom);
    for (Index b = 0; b < a; ++b)
      effect(a, b) = effect(b, a) =
          (error_along(parts, root.col(a) + root.col(b)).variance - effect(a, a) - effect(b, b)) / 2;
  }
  return {larger_of(independent, effect), freedom};
}

// What the members' slopes show, in units of J.
struct Disagreement {
  MatrixXd of_sum;   // the model's error of the likelihood's slope
  MatrixXd of_rows;  // the information that its wiggles add, even along a direction that the truth ignores
};

Disagreement disagreement_of(const MemberLikelihoods& members, const VectorXd& point, const MatrixXd& root) {
  Disagreement found{MatrixXd::Zero(root.rows(), root.cols()), MatrixXd::Zero(root.rows(), root.cols())};
  if (members.each.empty()) return found;
  std::vector<RowSlopes> each;
  each.reserve(members.each.size());
  for (const auto& member : members.each) each.push_back(member->row_slopes(point)[0]);
  const auto count = static_cast<double>(each.size());
  MatrixXd mean = MatrixXd::Zero(each[0].slopes.rows(), root.cols());
  for (const RowSlopes& own : each) mean += own.slopes / count;
  const double share = members.factor / (count - 1);
  for (const RowSlopes& own : each) {
    const MatrixXd apart =
        (own.slopes - mean).unaryExpr([](double x) { return std::isfinite(x) ? x : 0; }) * root;
    const VectorXd sum = members.scale * apart.transpose() * own.weights;
    found.of_sum += share * sum * sum.transpose();
    found.of_rows += share * members.scale * apart.transpose() * own.weights.asDiagonal() * apart;
  }
  return found;
}

// Along each axis, with what Student's t adds where it is known from few groups or members.
MatrixXd with_student(std::span<const std::pair<MatrixXd, double>> errors) {
  MatrixXd sum = 0 * errors[0].first;
  for (const auto& [covariance, freedom] : errors) sum += covariance;
  auto [values, axes] = principal_axes(sum);
  for (Index a = 0; a < values.size(); ++a) {
    Uncertainty total;
    for (const auto& [covariance, freedom] : errors)
      total = total + Uncertainty{std::max(0.0, axes.col(a).dot(covariance * axes.col(a))), freedom};
    values[a] =
        std::pow(Uncertainty{std::max(values[a], 1.0), total.freedom}.bound(0.05), 2) / (2 * kIntervalDrop);
  }
  return axes * values.asDiagonal() * axes.transpose();
}

}  // namespace

Sandwich::Sandwich(Likelihood& likelihood, const Summit& best)
    : parts(likelihood.row_slopes(best.point)), limits(best.point.size()) {
  // For a right model H equals J. Below this ratio the likelihood is no parabola, and a caveat says so.
  constexpr double kFlatRatio = 0.2;
  const MatrixXd of_slopes = information_of(parts), curvature = curvature_of(likelihood, best, of_slopes);
  const MatrixXd information = of_slopes + missed_information(parts, of_slopes, curvature);
  root =
      with_eigenvalues(information, [](double value) { return 1 / std::sqrt(std::max(value, 0.0) + 1e-3); });
  const MatrixXd ratio = root * curvature * root;
  inverse =
      root * with_eigenvalues(ratio, [&](double value) { return 1 / std::fmax(value, kFlatRatio); }) * root;

  const ModelError stated = likelihood.model_error(best.point, root);
  const Disagreement members = disagreement_of(likelihood.members, best.point, root);
  const std::array errors{
      design_effect(parts, information, root), std::pair{stated.covariance, stated.freedom},
      std::pair{members.of_sum, std::max(1.0, static_cast<double>(likelihood.members.each.size()) - 1)}};
  const MatrixXd inflation = with_student(errors);

  // Wiggles of the model bend the likelihood too, so no more of H is believed than they leave of J.
  const MatrixXd left = MatrixXd::Identity(root.rows(), root.cols()) - members.of_rows;
  const MatrixXd believed = -larger_of(-ratio, -left);
  const MatrixXd bread =
      root * with_eigenvalues(believed, [&](double value) { return 1 / std::fmax(value, kFlatRatio); });
  const MatrixXd of_flat = root * with_eigenvalues(believed, [&](double value) {
                             return value >= kFlatRatio ? 0 : 1 / kFlatRatio;
                           });
  covariance = bread * inflation * bread.transpose();
  const VectorXd plain = (bread * root).diagonal();
  limits = kIntervalDrop * covariance.diagonal().cwiseQuotient(plain);
  const MatrixXd lever =
      with_eigenvalues(ratio, [&](double value) { return std::sqrt(std::fmax(value, kFlatRatio)); }) *
      with_eigenvalues(
          believed, [&](double value) { return 1 / (value >= kFlatRatio ? value : std::sqrt(kFlatRatio)); });
  const MatrixXd one = MatrixXd::Identity(root.rows(), root.cols());
  widening = one + lever * (inflation - one) * lever.transpose();
  const MatrixXd of_rows = with_student(std::span(errors).first(1));
  row_widening = principal_axes(one + lever * (of_rows - one) * lever.transpose()).values.maxCoeff();
  const MatrixXd of_peak = bread - of_flat;
  model_covariance = of_peak * (inflation - of_rows) * of_peak.transpose();
  is_flat = (of_flat * root).diagonal().array() > plain.array() / 2;
}

}  // namespace varclock
