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

double mean_step(const TrackRuns& tracks, int axis) {
  double sum = 0;
  for (Index i = 0; i < tracks.step_count(); ++i) sum += tracks.step(i)[axis];
  return sum / static_cast<double>(tracks.step_count());
}

double SurvivorLaw::next(std::vector<Track> tracks) {
  Track all;
  double before = 0, after = 0;
  for (std::size_t t = 0; t < tracks.size(); ++t) {
    all = {all.pairs + tracks[t].pairs, all.squares + tracks[t].squares};
    const double weight = t < last_.size() ? std::min(last_[t].pairs, tracks[t].pairs) : 0;
    if (weight == 0) continue;
    before += weight * last_[t].squares / last_[t].pairs;
    after += weight * tracks[t].squares / tracks[t].pairs;
  }
  last_ = std::move(tracks);
  return variance_ = before > 0 && variance_ > 0 ? variance_ * after / before
                                                 : all.squares / std::max(all.pairs, 1.0);
}

MeasuredVariances variances_of(const TrackRuns& tracks, int lags) {
  MeasuredVariances found{std::vector<std::array<double, 3>>(lags), std::vector<Index>(lags)};
  std::vector<TrackRun> runs = tracks.runs;  // the longest first, so that those which end are the last
  std::ranges::stable_sort(runs, std::greater<>(), &TrackRun::count);
  for (int j = 0; j < tracks.dims; ++j) {
    const double drift = mean_step(tracks, j);  // taken out, so that the sums keep their digits
    std::vector<std::vector<double>> positions;
    positions.reserve(runs.size());
    for (const TrackRun& run : runs) positions.push_back(positions_of(tracks, run, j, drift));
    SurvivorLaw law;
    for (Index lag = 1; lag <= lags; ++lag) {
      while (!positions.empty() && std::ssize(positions.back()) <= lag) positions.pop_back();
      std::vector<SurvivorLaw::Track> own(positions.size());
      std::vector<double> sums(positions.size());
      double pairs = 0;
      for (std::size_t r = 0; const std::vector<double>& x : positions) {
        double sum = 0, squares = 0;
        for (Index i = lag; i < std::ssize(x); ++i) {
          sum += x[i] - x[i - lag];
          squares += (x[i] - x[i - lag]) * (x[i] - x[i - lag]);
        }
        own[r] = {static_cast<double>(std::ssize(x) - lag), squares};
        pairs += own[r].pairs;
        sums[r++] = sum;
        found.disjoint[lag - 1] += j == 0 ? (std::ssize(x) - 1) / lag : 0;
      }
      const double mean = std::reduce(sums.begin(), sums.end()) / pairs;
      for (std::size_t r = 0; r < own.size(); ++r)
        own[r].squares += mean * (mean * own[r].pairs - 2 * sums[r]);
      found.variances[lag - 1][j] = law.next(std::move(own));
    }
  }
  return found;
}

Increments increments_of(const TrackRuns& tracks, int axis, Index lag) {
  const double drift = mean_step(tracks, axis);
  double pairs = 0, squares = 0, fourths = 0, of_steps = 0;
  for (const TrackRun& run : tracks.runs) {
    for (Index i = run.first + lag; i < run.first + run.count; ++i, ++pairs) {
      const double early = tracks.step(i - lag)[axis] - drift, late = tracks.step(i)[axis] - drift;
      const double square = (late - early) * (late - early);
      squares += square;
      fourths += square * square;
      of_steps += early * early + late * late;
    }
  }
  return {squares / pairs, fourths * pairs / (squares * squares), squares / of_steps};
}

double ageing_of(const TrackRuns& tracks) {
  Position drift{};
  for (int j = 0; j < tracks.dims; ++j) drift[j] = mean_step(tracks, j);
  double sum = 0, weights = 0;
  for (const TrackRun& run : tracks.runs) {
    const Index half = run.count / 2;
    double early = 0, late = 0;
    for (Index i = 0; i < half; ++i) {
      for (int j = 0; j < tracks.dims; ++j) {
        early += std::pow(tracks.step(run.first + i)[j] - drift[j], 2);
        late += std::pow(tracks.step(run.first + run.count - 1 - i)[j] - drift[j], 2);
      }
    }
    if (!(early + late > 0)) continue;
    sum += static_cast<double>(half) * (late - early) / (late + early);
    weights += static_cast<double>(half);
  }
  return sum / weights;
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
