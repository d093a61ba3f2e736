#include "host/inference/maxima.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/samples.hpp"

namespace varclock {
namespace {

void settle_turns(Likelihood& likelihood, std::vector<Summit>& maxima, const std::map<int, double>& centres) {
  for (Eigen::Index p = 0; FitParameter & own : likelihood.parameters) {
    if (own.is_periodic) {
      const auto stated = centres.find(own.condition);
      const double centre = stated == centres.end()
                                ? std::remainder(maxima[0].point[p], 2)
                                : (stated->second - own.in_units(0)) / (own.in_units(1) - own.in_units(0));
      own.low = centre - 1;
      own.high = centre + 1;
      for (Summit& one : maxima) one.point[p] = centre + std::remainder(one.point[p] - centre, 2);
    }
    ++p;
  }
}

std::vector<Summit> summits_of(Likelihood& likelihood, const std::map<int, double>& centres) {
  std::vector<Summit> maxima;
  for (const Eigen::VectorXd& start : likelihood.starts()) maxima.push_back(climb(likelihood, start));
  std::erase_if(maxima, [](const Summit& one) { return !std::isfinite(one.height); });
  if (maxima.empty())
    throw InputError("the likelihood of these rows is not finite anywhere; check their units");
  std::ranges::stable_sort(maxima, std::greater<>(), &Summit::height);
  settle_turns(likelihood, maxima, centres);
  // A maximum where the model is extrapolated does not count beside one as good where it was trained.
  const auto is_extrapolated = [&](const Summit& one) {
    return !std::ranges::equal(likelihood.parameters, one.point, [](const FitParameter& own, double at) {
      return at >= own.low + own.margin && at <= own.high - own.margin;
    });
  };
  const auto trained = std::ranges::find_if_not(maxima, is_extrapolated);
  if (trained != maxima.end() && maxima[0].height - trained->height < kIntervalDrop)
    std::erase_if(maxima, is_extrapolated);
  return maxima;
}

// A climb along a ridge ends on the model's nearest wiggle, so the whole of the ridge is looked at.
std::optional<Summit> higher_on_ridge(Likelihood& likelihood, const Summit& best, const Sandwich& errors) {
  constexpr int kNodes = 11;
  constexpr double kLeastGain = 0.1;
  int flat = 0;
  if (errors.is_flat.cast<int>().maxCoeff(&flat) == 0) return std::nullopt;
  const FitParameter& own = likelihood.parameters[flat];
  const Profile profile(likelihood, best, errors.inverse);
  Summit highest = best;
  for (const double value : linear_spaced(own.low + own.margin, own.high - own.margin, kNodes)) {
    if (Summit top = profile.top(flat, value, kIntervalDrop); top.height > highest.height)
      highest = std::move(top);
  }
  if (!(highest.height > best.height + kLeastGain)) return std::nullopt;
  return climb(likelihood, highest.point);
}

}  // namespace

Maxima::Maxima(Likelihood& likelihood, const std::map<int, double>& centres)
    : all(summits_of(likelihood, centres)), errors(likelihood, best()) {
  if (const std::optional<Summit> higher = higher_on_ridge(likelihood, best(), errors)) {
    all.insert(all.begin(), *higher);
    errors = Sandwich(likelihood, best());
  }
}

}  // namespace varclock
