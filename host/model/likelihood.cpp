#include "host/model/likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/numerics.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

// The top of the parabola through the start, its slope and the latest try. `rise` is the slope along `move`.
Summit search_line(Likelihood& likelihood, const Summit& start, const Eigen::VectorXd& move, double rise) {
  constexpr double kLeastFactor = 0.2, kMostFactor = 4;  // by which one try may change the step
  const auto try_at = [&](double share) {
    const Eigen::VectorXd point = likelihood.within_bounds(start.point + share * move);
    return Summit{point, likelihood.value(point)};
  };
  double share = 1;
  Summit best = try_at(share);
  for (int attempt = 0; attempt < 6; ++attempt) {
    const double bend = rise * share - (best.height - start.height);
    const double factor = std::isnan(bend) ? kLeastFactor
                          : bend > 0       ? std::clamp(rise * share / (2 * bend), kLeastFactor, kMostFactor)
                                           : kMostFactor;
    if (best.height > start.height && std::abs(factor - 1) < 0.2) break;
    Summit next = try_at(share * factor);
    if (best.height > start.height && !(next.height > best.height)) break;
    share *= factor;
    best = std::move(next);
  }
  return best;
}

}  // namespace

double FitParameter::on_own_scale(double value) const {
  const auto excess = [&](double own) { return in_units(own) - value; };
  return excess(low) >= 0    ? low
         : excess(high) <= 0 ? high
                             : find_root(excess, low, high, excess(low), excess(high), 1e-12);
}

double FitParameter::on_own_turn(double value) const {
  const double middle = in_units((low + high) / 2);
  return is_periodic ? middle + std::remainder(value - middle, in_units(2) - in_units(0)) : value;
}

Eigen::VectorXd MemberLikelihoods::values(const Eigen::VectorXd& point) const {
  return scale * Eigen::VectorXd::NullaryExpr(std::ssize(each),
                                              [&](Eigen::Index k) { return each[k]->value(point); });
}

Uncertainty MemberLikelihoods::error_of(const Eigen::VectorXd& own) const {
  const auto freedom = static_cast<double>(own.size() - 1);
  return freedom > 0 ? Uncertainty{factor * (own.array() - own.mean()).square().sum() / freedom, freedom}
                     : Uncertainty{};
}

Eigen::VectorXd Likelihood::values(const Eigen::MatrixXd& points) {
  Eigen::VectorXd found(points.cols());
  for (Eigen::Index i = 0; i < found.size(); ++i) found[i] = value(points.col(i));
  return found;
}

Eigen::VectorXd Likelihood::within_bounds(Eigen::VectorXd point) const {
  for (int p = 0; p < point.size(); ++p)
    point[p] = std::clamp(point[p], parameters[p].low, parameters[p].high);
  return point;
}

Eigen::MatrixXd information_of(std::span<const RowSlopes> parts) {
  Eigen::MatrixXd sum = Eigen::MatrixXd::Zero(parts[0].slopes.cols(), parts[0].slopes.cols());
  for (const RowSlopes& part : parts)
    sum += part.slopes.transpose() * part.weights.asDiagonal() * part.slopes;
  return sum;
}

Summit climb(Likelihood& likelihood, const Eigen::VectorXd& start, const ClimbOptions& options) {
  Summit at{start, likelihood.value(start)};
  for (int step = 0; step < options.most_steps && start.size() > (options.held < 0 ? 0 : 1); ++step) {
    const std::vector<RowSlopes> parts = likelihood.slopes(at.point, options.held);
    Eigen::MatrixXd information = information_of(parts);
    Eigen::VectorXd slope = Eigen::VectorXd::Zero(start.size());
    for (const RowSlopes& part : parts) slope += part.slopes.transpose() * part.weights;
    for (int p = 0; p < start.size(); ++p) {
      const FitParameter& own = likelihood.parameters[p];
      if (p != options.held && at.point[p] != (slope[p] > 0 ? own.high : own.low)) continue;
      slope[p] = 0;
      information.row(p).setZero();
      information.col(p).setZero();
    }
    // The 1 keeps a step along a flat direction of the order of the parameter's scale.
    const Eigen::VectorXd move =
        with_eigenvalues(information, [](double value) { return 1 / (std::max(value, 0.0) + 1); }) * slope;
    const double rise = slope.dot(move);
    if (!std::isfinite(rise)) break;
    // So small a rise is lost in the rounding of the values, and the slope is the better guide.
    if (rise / 2 < options.least_rise)
      return {likelihood.within_bounds(at.point + move), at.height + rise / 2};
    Summit next = search_line(likelihood, at, move, rise);
    if (!(next.height > at.height)) break;
    at = std::move(next);
  }
  return at;
}

}  // namespace varclock
