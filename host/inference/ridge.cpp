#include "host/inference/ridge.hpp"

#include <algorithm>

#include "host/base/samples.hpp"

namespace varclock {

RidgeWiggles::RidgeWiggles(Likelihood& likelihood, const Maxima& maxima, const Eigen::MatrixXd& draws) {
  constexpr int kNodes = 15;
  const Sandwich& errors = maxima.errors;
  const auto share_of_range = [&](Index p) {
    const double variance = (draws.row(p).array() - draws.row(p).mean()).square().mean();
    return 4 * std::sqrt(variance) / (likelihood.parameters[p].high - likelihood.parameters[p].low);
  };
  const Eigen::ArrayXd shares = Eigen::ArrayXd::NullaryExpr(errors.limits.size(), share_of_range);
  const double widest = (shares + errors.is_flat.cast<double>()).maxCoeff(&parameter_);
  if (likelihood.members.each.empty() || !(widest > 0.5)) return;
  low_ = likelihood.parameters[parameter_].low;
  high_ = likelihood.parameters[parameter_].high;
  const Summit& best = maxima.best();
  const Profile profile(likelihood, best, errors.inverse);
  const Eigen::VectorXd at_best = likelihood.members.values(best.point);
  double last_height = NAN;
  for (const double value : linear_spaced(low_, high_, kNodes)) {
    const Summit top = profile.top(parameter_, value, kIntervalDrop);
    // Draws also spread over separate peaks, and the valleys between those are no wiggles.
    if (!errors.is_flat[parameter_] && std::abs(top.height - last_height) > 2 * kIntervalDrop) {
      falls_.clear();
      return;
    }
    last_height = top.height;
    const double doubt =
        likelihood.members.error_of(likelihood.members.values(top.point) - at_best).bound(0.05);
    falls_.push_back(std::fmax(0, std::fmin(best.height - top.height, doubt)));
  }
}

Eigen::VectorXd RidgeWiggles::at(const Eigen::MatrixXd& points) const {
  return points.row(parameter_).transpose().unaryExpr([&](double value) {
    const double place =
        std::clamp((value - low_) / (high_ - low_), 0.0, 0.999999) * static_cast<double>(falls_.size() - 1);
    const auto node = static_cast<std::size_t>(place);
    return std::lerp(falls_[node], falls_[node + 1], place - static_cast<double>(node));
  });
}

}  // namespace varclock
