#include "host/inference/maxima.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"

namespace varclock {
namespace {

std::vector<Summit> summits_of(Likelihood& likelihood) {
  std::vector<Summit> maxima;
  for (const Eigen::VectorXd& start : likelihood.starts()) maxima.push_back(climb(likelihood, start));
  std::erase_if(maxima, [](const Summit& one) { return !std::isfinite(one.height); });
  if (maxima.empty())
    throw InputError("the likelihood of these rows is not finite anywhere; check their units");
  std::ranges::stable_sort(maxima, std::greater<>(), &Summit::height);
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

}  // namespace

Maxima::Maxima(Likelihood& likelihood) : all(summits_of(likelihood)), errors(likelihood, best()) {}

}  // namespace varclock
