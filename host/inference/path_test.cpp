#include "host/inference/path_test.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "host/model/paths/path_draws.hpp"
#include "host/tracks/path_statistics.hpp"

namespace varclock {
namespace {

constexpr Index kReplicas = 99, kMostTestedSteps = 30'000;

// Each is a logarithm, or is as large as one for a small change. All but the variance are ratios within the
// same tracks, so they do not depend on whether fast or slow ones last longer.
struct PathStatistic {
  enum Kind { kAgeing, kVariance, kDrift, kLaw, kIncrements, kFlatness } kind;
  double value;
  int axis = 0;
  Index lag = 1;

  // The error that a sound model has, however many tracks there are.
  double allowance() const { return kind == kFlatness ? 0.1 : 0.02; }

  std::string fault(double expected) const {
    const double ratio = std::exp(value - expected);
    const char name = "xyz"[axis];
    switch (kind) {
      case kAgeing:
        return fmt::format(
            "the tracks age, so their steps are not stationary as the model's are: late in a track "
            "their variance is {:.2g} times that early in it",
            ratio);
      case kVariance:
        return fmt::format("the variance of the steps in {} is {:.3g} times the model's", name, ratio);
      case kDrift:
        return fmt::format("the mean step in {} is off by {:.2g} standard deviations", name,
                           value - expected);
      case kLaw:
        return fmt::format("by lag {} the law in {} grows {:.3g} times as much as the model's", lag, name,
                           ratio);
      default:
        return fmt::format("the {} of the velocity's increments in {} at lag {} is {:.3g} times the model's",
                           kind == kFlatness ? "flatness" : "variance", name, lag, ratio);
    }
  }
};

std::vector<PathStatistic> statistics_of(const TrackRuns& tracks, std::span<const Index> lags) {
  std::vector<PathStatistic> all{{PathStatistic::kAgeing, 2 * std::atanh(0.999 * ageing_of(tracks))}};
  const MeasuredVariances law = variances_of(tracks, static_cast<int>(lags.back()));
  for (int j = 0; j < tracks.dims; ++j) {
    const double variance = law.variances[0][j];
    all.push_back({PathStatistic::kVariance, std::log(variance), j});
    all.push_back({PathStatistic::kDrift, mean_step(tracks, j) / std::sqrt(variance), j});
    for (const Index lag : lags) {
      const Increments own = increments_of(tracks, j, lag);
      all.insert(all.end(), {{PathStatistic::kLaw, std::log(law.variances[lag - 1][j] / variance), j, lag},
                             {PathStatistic::kIncrements, std::log(own.share), j, lag},
                             {PathStatistic::kFlatness, std::log(own.flatness), j, lag}});
    }
  }
  return all;
}

std::vector<TrackRuns> replicas_of(const PathModel& model, Backend& backend, const TrackRuns& tracks,
                                   std::uint64_t seed) {
  std::map<std::pair<Place, Index>, Index> alike;
  for (const TrackRun& run : tracks.runs) alike[{run.place, run.count}] += run.count > 0 ? 1 : 0;
  std::vector<TrackRuns> replicas(kReplicas, {tracks.dims});
  PathDrawer drawer(model, backend);
  Index done = 0;
  for (const auto& [kind, count] : alike) {
    if (count == 0) continue;
    // Their noise is not that of the paths that a user draws with this seed.
    drawer.new_paths(
        {.place = kind.first}, {count * kReplicas, kind.second, ~seed, done},
        [&](std::span<const double> positions) { replicas[done++ % kReplicas].add_track(positions); });
  }
  return replicas;
}

}  // namespace

PathTest test_paths(const PathModel& model, Backend& backend, const TrackRuns& tracks,
                    std::span<const Index> lags, std::uint64_t seed) {
  const TrackRuns tested = tracks.at_most(kMostTestedSteps);
  const std::vector<TrackRuns> replicas = replicas_of(model, backend, tested, seed);
  std::vector<std::vector<PathStatistic>> sets(1 + kReplicas);
  backend.context().threads.for_each(
      std::ssize(sets), [&](Index s) { sets[s] = statistics_of(s == 0 ? tested : replicas[s - 1], lags); });
  std::vector<double> largest(sets.size());
  std::map<PathStatistic::Kind, std::pair<double, std::string>> worst;
  for (std::size_t i = 0; const PathStatistic& own : sets[0]) {
    std::vector<double> values(sets.size());
    std::ranges::transform(sets, values.begin(), [i = i++](const auto& set) { return set[i].value; });
    const Moments all = moments_of(values), drawn = moments_of(std::span(values).subspan(1));
    if (!(drawn.variance > 0)) continue;  // the tracks have no pairs at this lag
    for (std::size_t s = 1; s < sets.size(); ++s)
      largest[s] = std::fmax(largest[s], std::abs(values[s] - all.mean) / std::sqrt(all.variance));
    const double departure =
        std::isfinite(own.value)
            ? std::abs(own.value - all.mean) / std::hypot(std::sqrt(all.variance), own.allowance())
            : HUGE_VAL;
    largest[0] = std::max(largest[0], departure);
    if (departure > worst[own.kind].first) worst[own.kind] = {departure, own.fault(drawn.mean)};
  }
  const auto chance_of = [&](double departure) {
    const auto beyond =
        std::count_if(largest.begin() + 1, largest.end(), [&](double one) { return one >= departure; });
    return static_cast<double>(1 + beyond) / (1 + kReplicas);
  };
  PathTest found{chance_of(largest[0])};
  for (const auto& [kind, fault] : worst) {
    if (chance_of(fault.first) > PathTest::kSignificance) continue;
    found.faults.push_back(fault.second);
    found.ages |= kind == PathStatistic::kAgeing;
  }
  return found;
}

}  // namespace varclock
