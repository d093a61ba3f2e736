#include "host/tracks/path_statistics.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {
namespace {

// Of one axis, from 0, less `drift` for each step.
std::vector<double> positions_of(const TrackRuns& tracks, const TrackRun& run, int axis, double drift = 0) {
  std::vector<double> positions(run.count + 1);
  for (Index i = 0; i < run.count; ++i)
    positions[i + 1] = positions[i] + tracks.step(run.first + i)[axis] - drift;
  return positions;
}

}  // namespace

MeasuredVariances variances_of(const TrackRuns& tracks, int lags) {
  MeasuredVariances found{std::vector<std::array<double, 3>>(lags), std::vector<Index>(lags)};
  for (int j = 0; j < tracks.dims; ++j) {
    double drift = 0;  // taken out, so that the sums keep their digits
    for (Index i = 0; i < tracks.step_count(); ++i)
      drift += tracks.step(i)[j] / static_cast<double>(tracks.step_count());
    std::vector<std::array<double, 3>> sums(lags);
    for (const TrackRun& run : tracks.runs) {
      const std::vector<double> x = positions_of(tracks, run, j, drift);
      for (Index lag = 1; lag <= std::min<Index>(lags, run.count); ++lag) {
        double sum = 0;
        double squares = 0;
        for (Index i = lag; i <= run.count; ++i) {
          sum += x[i] - x[i - lag];
          squares += (x[i] - x[i - lag]) * (x[i] - x[i - lag]);
        }
        const auto [count, first, second] = sums[lag - 1];
        sums[lag - 1] = {count + static_cast<double>(run.count + 1 - lag), first + sum, second + squares};
        found.disjoint[lag - 1] += j == 0 ? run.count / lag : 0;
      }
    }
    for (int k = 0; const auto& [count, sum, squares] : sums)
      found.variances[k++][j] = count > 0 ? squares / count - std::pow(sum / count, 2) : 0;
  }
  return found;
}

std::vector<double> displacements_of(const TrackRuns& tracks, int axis, Index lag) {
  constexpr Index kMost = 300'000;
  std::vector<double> all;
  for (const TrackRun& run : tracks.runs) {
    const std::vector<double> x = positions_of(tracks, run, axis);
    for (Index i = lag; i <= run.count; ++i) all.push_back(x[i] - x[i - lag]);
  }
  std::vector<double> some;
  for (const Index i : thinned(first_rows(std::ssize(all)), kMost)) some.push_back(all[i]);
  std::ranges::sort(some);
  return some;
}

std::vector<double> speed_correlation_of(const TrackRuns& tracks, int lags) {
  std::vector<double> speeds(tracks.step_count());
  for (Index i = 0; i < std::ssize(speeds); ++i) {
    const std::span<const double> step = tracks.step(i);
    speeds[i] = std::sqrt(std::inner_product(step.begin(), step.end(), step.begin(), 0.0));
  }
  const Moments moments = moments_of(speeds);
  for (double& speed : speeds) speed -= moments.mean;
  std::vector<double> correlations(lags);
  for (int lag = 1; lag <= lags; ++lag) {
    double sum = 0;
    Index pairs = 0;
    for (const TrackRun& run : tracks.runs) {
      if (run.count <= lag) continue;
      const auto own = speeds.begin() + run.first;
      sum = std::inner_product(own + lag, own + run.count, own, sum);
      pairs += run.count - lag;
    }
    correlations[lag - 1] = pairs > 0 ? sum / static_cast<double>(pairs) / moments.variance : NAN;
  }
  return correlations;
}

std::vector<double> survival_of(const TrackRuns& tracks, double radius, int lags) {
  std::vector<double> watched(lags);
  std::vector<double> left(lags);
  for (const TrackRun& run : tracks.runs) {
    for (Index start = 0; start < run.count; ++start) {
      std::array<double, 3> x{};
      for (Index k = 0; k < std::min<Index>(lags, run.count - start); ++k) {
        ++watched[k];
        std::ranges::transform(tracks.step(run.first + start + k), x, x.begin(), std::plus<>());
        if (std::inner_product(x.begin(), x.end(), x.begin(), 0.0) <= radius * radius) continue;
        ++left[k];
        break;
      }
    }
  }
  std::vector<double> survival(lags);
  for (int k = 0; k < lags; ++k)
    survival[k] = (k > 0 ? survival[k - 1] : 1) * (1 - left[k] / std::max(watched[k], 1.0));
  return survival;
}

}  // namespace varclock
