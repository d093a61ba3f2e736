#include "host/inference/path_validation.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "host/base/error.hpp"
#include "host/model/paths/observed_steps.hpp"
#include "host/model/paths/path_draws.hpp"

namespace varclock {
namespace {

constexpr Index kFewestStretches = 10;

void measure_paths(const TrackRuns& tracks, const PathValidation& frame, PathSet& set) {
  for (const Index lag : frame.lags) {
    auto& axes = set.displacements.emplace_back();
    for (int j = 0; j < tracks.dims; ++j) axes.push_back(displacements_of(tracks, j, lag));
  }
  set.survival = survival_of(tracks, frame.radius, frame.length);
}

PathSet described_paths(const char* name, const TrackRuns& tracks, const PathValidation& frame) {
  PathSet set{name};
  measure_paths(tracks, frame, set);
  for (const auto& axes : variances_of(tracks, frame.length).variances)
    set.square_displacement.push_back(std::reduce(axes.begin(), axes.end()));
  for (const Index lag : frame.increment_lags) {
    Increments& all = set.increments.emplace_back();
    for (int j = 0; j < tracks.dims; ++j) {
      const Increments own = increments_of(tracks, j, lag);
      all = {all.variance + own.variance, all.flatness + own.flatness / tracks.dims,
             all.share + own.share / tracks.dims};
    }
  }
  set.speed_correlation = speed_correlation_of(tracks, frame.length);
  const TrackRuns pieces = tracks.cut([&] { return frame.length; });
  std::vector<Index> whole = first_rows(std::ssize(pieces.runs));
  std::erase_if(whole, [&](Index r) { return pieces.runs[r].count < frame.length; });
  set.some = pieces.take(thinned(whole, 100));
  return set;
}

// In the standard deviations of `data`.
PathDistances distances_between(const PathSet& one, const PathSet& other, const PathSet& data) {
  PathDistances found;
  for (std::size_t l = 0; const auto& axes : data.displacements) {
    double sum = 0;
    for (std::size_t j = 0; j < axes.size(); ++j) {
      const std::vector<double>& a = one.displacements[l][j];
      const std::vector<double>& b = other.displacements[l][j];
      sum +=
          a.empty() || b.empty() ? NAN : wasserstein_distance(a, b) / std::sqrt(moments_of(axes[j]).variance);
    }
    found.steps.push_back(sum / static_cast<double>(axes.size()));
    ++l;
  }
  for (std::size_t k = 0; k < data.survival.size(); ++k)
    found.exit_time = std::max(found.exit_time, std::abs(one.survival[k] - other.survival[k]));
  return found;
}

// The halves take turns at whole runs, or at long stretches where the runs are few.
PathDistances sampling_noise(const TrackRuns& tracks, const PathValidation& frame) {
  const TrackRuns pieces =
      tracks.cut([&] { return std::max<Index>(frame.length, tracks.step_count() / 20); });
  std::array<PathSet, 2> halves{};
  std::array<std::vector<Index>, 2> chosen;
  std::array<Index, 2> sizes{};
  for (Index r = 0; r < std::ssize(pieces.runs); ++r) {
    const int smaller = sizes[1] < sizes[0] ? 1 : 0;
    chosen[smaller].push_back(r);
    sizes[smaller] += pieces.runs[r].count;
  }
  for (const int half : {0, 1}) measure_paths(pieces.take(chosen[half]), frame, halves[half]);
  PathDistances noise = distances_between(halves[0], halves[1], frame.sets[0]);
  for (double& distance : noise.steps) distance /= 2;
  noise.exit_time /= 2;
  return noise;
}

TrackRuns drawn_like(const PathModel& model, Backend& backend, const TrackRuns& tracks,
                     const PathOrder& all) {
  constexpr Index kMostStarts = 250;
  const TrackRuns pieces = tracks.cut([&] { return all.length; });
  std::vector<double> sizes;
  sizes.reserve(pieces.runs.size());
  for (const TrackRun& run : pieces.runs) sizes.push_back(static_cast<double>(run.count));
  const std::vector<Index> numbers = first_rows(std::ssize(sizes));
  std::map<Place, Index> shares;
  for (const double r : equal_shares({numbers.begin(), numbers.end()}, sizes, kMostStarts))
    ++shares[pieces.runs[std::lround(r)].place];
  PathDrawer drawer(model, backend);
  TrackRuns drawn{tracks.dims};
  for (const auto& [place, share] : shares)
    drawer.add_paths({.place = place},
                     {share * ceil_div(all.count, kMostStarts), all.length, all.seed, std::ssize(drawn.runs)},
                     drawn);
  return drawn;
}

}  // namespace

PathValidation validate(const PathModel& model, Backend& backend, const TrackRuns& tracks, Index count,
                        std::uint64_t seed) {
  PathValidation found;
  found.length = tracks.longest_lag(model.memory(), kFewestStretches);
  if (found.length < 2)
    throw InputError("the tracks are too few to compare: fewer than {} stretches have two steps",
                     kFewestStretches);
  for (Index lag = 1; lag < found.length; lag *= 4) found.lags.push_back(lag);
  found.lags.push_back(found.length);
  for (Index lag = 1; lag < found.length; lag *= 2) found.increment_lags.push_back(lag);
  for (int j = 0; j < tracks.dims; ++j) {
    const Moments moments = moments_of(displacements_of(tracks, j, std::max(1, found.length / 4)));
    found.radius = std::hypot(found.radius, moments.mean, std::sqrt(moments.variance));
  }
  found.sets.push_back(described_paths("data", tracks, found));
  found.noise = sampling_noise(tracks, found);
  found.test = test_paths(model, backend, tracks, found.increment_lags, seed);
  const FreedSteps steps = model.steps_of(tracks);
  const PathModel anchor = without_network(model);
  for (const PathModel* one : {&model, &anchor}) {
    PathSet set = described_paths(one == &model ? "model" : "Gaussian process",
                                  drawn_like(*one, backend, tracks, {count, found.length + 1, seed}), found);
    set.distances = distances_between(set, found.sets[0], found.sets[0]);
    set.log_density = moments_of(PathDensity(*one, backend).log_densities(steps)).mean;
    found.sets.push_back(std::move(set));
  }
  return found;
}

}  // namespace varclock
