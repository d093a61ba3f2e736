#include "host/model/scheduled/model.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace varclock {
namespace {

// Of ln K0 over the trained values.
Moments log_k0_moments(const KurtosisSet& set) {
  std::vector<double> logs;
  logs.reserve(set.values.size());
  for (const double k0 : set.values) logs.push_back(std::log(k0));
  return moments_of(logs);
}

}  // namespace

PullForm Model::form() const {
  PullForm form{problem.entrance().dims(), settings.recipe == Recipe::kFast};
  for (int j = 0; j < form.dims; ++j)
    form.entrance_variance[j] = static_cast<float>(problem.entrance().axis_variance(j));
  for (std::size_t j = 0; j < settings.clusters.size(); ++j) {
    std::ranges::transform(settings.clusters[j], form.clusters[j].begin(), [](const Component& c) {
      return Cluster{static_cast<float>(c.weight), static_cast<float>(c.mean),
                     static_cast<float>(c.variance)};
    });
  }
  form.parts = settings.mixture_parts();
  return form;
}

double Model::smoothness() const {
  const bool smooth = problem.entrance().is_student_t() && !problem.propagator().has_fine_structure();
  return smooth ? problem.entrance().axis_variance(0) : 0;
}

double Model::k0_feature_slope() const {
  const KurtosisSet& set = problem.entrance().k0_set();
  return set.values.size() < 2 ? 0 : 1 / std::sqrt(log_k0_moments(set).variance);
}

double Model::progress(std::span<const double> axis_variances) const {
  const double least = settings.noise_floor + smoothness();
  const auto of_axis = [&](double v) {
    return std::log1p(std::max(0.0, v - settings.noise_floor) / least) /
           std::log1p((1 - settings.noise_floor) / least);
  };
  double sum = 0;
  for (const double v : axis_variances) sum += of_axis(v);
  return sum / static_cast<double>(axis_variances.size());
}

Level Model::level(double variance, double k0) const {
  const Entrance& entrance = problem.entrance();
  const Moments pooled = entrance.pooled_moments(k0);
  const bool fast = settings.recipe == Recipe::kFast;
  const double v = std::max(variance, settings.noise_floor);
  Level level = problem.exact_level(v, k0);
  level.variance = static_cast<float>(v);

  std::vector<double> variances = problem.axis_variances(variance);
  for (int j = 0; j < entrance.dims(); ++j) {
    const double own = variances[j] = std::max(variances[j], settings.noise_floor);
    const double reach = (entrance.axis_extent(j) + problem.propagator().extent(own, pooled)) /
                         std::sqrt(entrance.axis_variance(j) + own);
    level.reach = std::max(level.reach, static_cast<float>(reach));
    if (!problem.has_axis_noise()) continue;
    Level alone;
    problem.propagator().describe(own, pooled, alone);
    level.axes[j] = {static_cast<float>(own), alone.b, alone.b_rate};
    if (!fast) continue;
    level.axes[j].gain = static_cast<float>(1 / std::sqrt(own));
    level.axes[j].loss_share = static_cast<float>(own / v);
  }
  if (entrance.is_student_t()) {
    level.k0_feature =
        static_cast<float>((std::log(k0) - log_k0_moments(entrance.k0_set()).mean) * k0_feature_slope());
  }
  if (fast) {
    level.time_feature = static_cast<float>(progress(variances));
    level.gain = static_cast<float>(1 / std::sqrt(v + smoothness()));
    level.loss_weight = static_cast<float>(v + smoothness());
  } else {
    const double tau = problem.propagator().rescales() ? v : problem.clock().law->inverse(v);
    level.time_feature = static_cast<float>(tau);
    level.loss_weight =
        problem.propagator().rescales() ? 1.0F : static_cast<float>(problem.clock().law->rate(tau));
    if (level.score_limit >
        0) {  // flow matching: the output is velocity / c, and the loss is on the velocity
      level.gain = level.score_limit;
      level.loss_weight *= level.loss_weight / 4;
    }
  }
  return level;
}

}  // namespace varclock
