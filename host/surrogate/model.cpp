#include "host/surrogate/model.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace varclock {
namespace {

// Of ln K0 over the trained values.
Moments log_k0_moments(const KurtosisSet& set) {
  std::vector<double> logs;
  for (const double k0 : set.values) logs.push_back(std::log(k0));
  return moments_of(logs);
}

}  // namespace

Head Model::head() const {
  Head head{problem.entrance().dims(), settings.recipe == Recipe::kFast};
  for (int j = 0; j < head.dims; ++j)
    head.entrance_variance[j] = static_cast<float>(problem.entrance().axis_variance(j));
  for (std::size_t j = 0; j < settings.clusters.size(); ++j) {
    std::ranges::transform(settings.clusters[j], head.clusters[j].begin(), [](const Component& c) {
      return Cluster{static_cast<float>(c.weight), static_cast<float>(c.mean),
                     static_cast<float>(c.variance)};
    });
  }
  return head;
}

double Model::smoothness() const {
  const bool smooth = problem.entrance().is_student_t() && !problem.propagator().has_fine_structure();
  return smooth ? problem.entrance().axis_variance(0) : 0;
}

double Model::shape_feature_slope() const {
  const KurtosisSet& set = problem.entrance().k0_set();
  return set.values.size() < 2 ? 0 : 1 / std::sqrt(log_k0_moments(set).variance);
}

Level Model::level(double variance, double k0) const {
  const Entrance& entrance = problem.entrance();
  const Moments pooled = entrance.pooled_moments(k0);
  const double v = std::max(variance, settings.noise_floor);
  Level level{.variance = static_cast<float>(v)};
  problem.propagator().describe(v, pooled, level);

  const double kick_extent = problem.propagator().extent(v, pooled);
  for (int j = 0; j < entrance.dims(); ++j) {
    const double reach = (entrance.axis_extent(j) + kick_extent) / std::sqrt(entrance.axis_variance(j) + v);
    level.reach = std::max(level.reach, static_cast<float>(reach));
  }
  if (entrance.is_student_t()) {
    const StudentT t = student_t_with(k0, pooled.variance);
    level.shape_feature =
        static_cast<float>((std::log(k0) - log_k0_moments(entrance.k0_set()).mean) * shape_feature_slope());
    level.nu = static_cast<float>(t.nu);
    level.t_scale = static_cast<float>(t.scale);
    level.t_log_norm = static_cast<float>(std::lgamma((t.nu + 1) / 2) - std::lgamma(t.nu / 2) -
                                          0.5 * std::log(t.nu * std::numbers::pi));
  }
  if (settings.recipe == Recipe::kFast) {
    const double least = settings.noise_floor + smoothness();
    level.time_feature = static_cast<float>(std::log1p((v - settings.noise_floor) / least) /
                                            std::log1p((1 - settings.noise_floor) / least));
    level.gain = static_cast<float>(1 / std::sqrt(v + smoothness()));
    level.loss_weight = static_cast<float>(v + smoothness());
  } else {
    const double tau = problem.clock().law->inverse(v);
    level.time_feature = static_cast<float>(tau);
    level.loss_weight = static_cast<float>(problem.clock().law->rate(tau));
    if (level.score_limit >
        0) {  // flow matching: the output is velocity / c, and the loss is on the velocity
      level.gain = level.score_limit;
      level.loss_weight *= level.loss_weight / 4;
    }
  }
  return level;
}

}  // namespace varclock
