#include "host/model/paths/position_noise.hpp"

#include <deque>

#include "host/model/paths/path_likelihood.hpp"

namespace varclock {

Position rounding_variances(const PathModel& model, const TrackRuns& tracks) {
  Position variances{};
  for (int j = 0; j < tracks.dims; ++j) {
    const double pixel = tracks.pixel(j);
    const bool matters = pixel > 0.1 * std::sqrt(model.innovation_variance());
    if (matters && pixel > 2 * model.resolution) variances[j] = pixel * pixel / 12;
  }
  return variances;
}

double measured_noise(const PathModel& model, Backend& backend, std::span<const TrackRuns> sets,
                      const std::vector<int>& free) {
  constexpr Index kMostSteps = 20'000;
  // In nats. Clean tracks gain the first once in a hundred times, and a model's own error gives less than the
  // second for each step.
  constexpr double kLeastTotalGain = 2.7, kLeastStepGain = 1e-3;
  constexpr double kLargestNoise = 2;  // in steps; beyond it the tracks are rather in another unit
  std::deque<PathLikelihood> likelihoods;
  std::vector<Summit> summits;
  Index steps = 0;
  double height = 0, slope = 0;
  for (const Index s : thinned(first_rows(std::ssize(sets)), kMostSteps / 200)) {
    const TrackRuns some = sets[s].at_most(kMostSteps / std::min(std::ssize(sets), kMostSteps / 200));
    if (some.step_count() < 5 * std::ssize(free)) continue;
    PathLikelihood& own = likelihoods.emplace_back(model, backend, some, free);
    const Summit& best = summits.emplace_back(climb(own, own.starts()[0]));
    const double clean = own.at_noise(0, best.point);
    height += clean;
    slope += own.at_noise(0.1, best.point) - clean;
    steps += some.step_count();
  }
  if (!(slope > 0)) return 0;
  const auto profile = [&](double level) {
    double sum = 0;
    for (std::size_t s = 0; PathLikelihood & own : likelihoods) {
      own.at_noise(level, summits[s].point);
      summits[s] = climb(own, summits[s].point);
      sum += summits[s++].height;
    }
    return sum;
  };
  const double level = top_noise_level(profile, 1, steps);
  const double variance = likelihoods[0].noise_variance(level);
  const bool is_clear =
      profile(level) - height > std::max(kLeastTotalGain, kLeastStepGain * static_cast<double>(steps));
  const double step = std::exp(model.processes.middleRows(model.dims(), model.dims()).maxCoeff());
  return is_clear && std::sqrt(variance) < kLargestNoise * step ? variance : 0;
}

}  // namespace varclock
