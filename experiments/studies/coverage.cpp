#include "experiments/studies/coverage.hpp"

#include <cmath>
#include <numbers>

#include "host/inference/goodness.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/model/scheduled/training.hpp"
#include "host/transport/law_file.hpp"

namespace varclock {
namespace {

// A normal whose variance is exponential is a Laplace variable.
Samples laplace_rows(const CoverageCase& wanted, Index rows, double added, std::uint64_t seed, int stream) {
  Samples samples{std::vector<std::string>(wanted.dims, "x"), {}};
  for (Index row = 0; row < rows; ++row) {
    const Index group = row / wanted.group_size;
    if (wanted.group_size > 1) samples.groups.push_back(group);
    for (int j = 0; j < wanted.dims; ++j) {
      const math::Words shared = math::Stream<>(seed, math::Purpose::kHost, stream, group).at(2 * j);
      const math::Words own = math::Stream<>(seed, math::Purpose::kHost, stream, row).at(2 * j + 1);
      const double kick =
          (math::normal(shared.y, shared.z) + math::normal(own.x, own.y)) / std::numbers::sqrt2;
      samples.values.push_back(std::sqrt(-std::log(math::uniform(shared.x))) * math::normal(own.z, own.w) +
                               std::sqrt(added) * kick);
    }
  }
  return samples;
}

}  // namespace

CoverageTrial coverage_trial(const CoverageCase& wanted, Backend& backend, Index steps, std::uint64_t seed) {
  constexpr double kTauC = 0.3;
  constexpr double kTime = 0.25;
  const Clock clock = formula_clock("telegraph:0.2", 1, 4);
  const double variance = formula_clock("telegraph:0.3").variance(kTime);
  Samples entrance = laplace_rows(wanted, wanted.entrance_rows, 0, seed, 0);
  Model model = make_model(Problem::from_samples(entrance, clock),
                           {.blocks = 2, .seed = seed, .steps = steps, .levels = 8, .draws = 1024});
  train(model, backend);
  Snapshot snapshot{kTime, laplace_rows(wanted, wanted.observed_rows, 4 * variance, seed, 1)};

  const auto fit = [&] {
    return fit_snapshots(model, backend, {&snapshot, 1}, {"tau-c"}, {}, {.seed = seed})[0];
  };
  const auto holds_truth = [](const Interval& found) { return found.low <= kTauC && kTauC <= found.high; };
  const double time = clock.time_of_variance(variance);
  const std::vector<Samples> drawn = sample(model, backend, {&time, 1}, 100'000, {.seed = seed});
  const auto rejects = [&](double factor) {
    Snapshot scaled{time, snapshot.samples};
    for (double& value : scaled.samples.values) value *= std::sqrt(factor);
    const SharedModel judged = surrogate_of(model);
    const auto sets = judged_sets(*judged, observed_of(*judged, {&scaled, 1}, {}), seed);
    return test_goodness(backend.context(), *judged, sets, drawn, seed)[0].p_value() <=
           ValidationResult::kSignificance;
  };
  const Estimate estimate = fit();
  CoverageTrial trial{estimate.interval, holds_truth(estimate.interval), estimate.caveat.starts_with("no "),
                      rejects(1), rejects(1.1)};
  if (wanted.group_size == 1) return trial;

  entrance.groups.clear();
  snapshot.samples.groups.clear();
  model.problem = Problem::from_samples(entrance, clock);
  trial.covers_without_groups = holds_truth(fit().interval);
  trial.rejects_right_without_groups = rejects(1);
  return trial;
}

}  // namespace varclock
