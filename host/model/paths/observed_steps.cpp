#include "host/model/paths/observed_steps.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {

void each_batch_of_steps(const Context& context, const PathModel& model, const TrackRuns& tracks,
                         bool with_inputs, const std::function<void(const ObservedSteps&)>& visit) {
  constexpr Index kStepsInBatch = 1 << 16;
  const Index width = with_inputs ? model.net().inputs : 0;
  const auto end_of = [](const TrackRun& run) { return run.first + run.count; };
  PathState unfinished;  // of the run that the last batch cut
  ObservedSteps batch;
  for (; batch.first < tracks.step_count(); batch.first += kStepsInBatch) {
    context.throw_if_stopping();
    const Index last = std::min(tracks.step_count(), batch.first + kStepsInBatch);
    batch.inputs.resize((last - batch.first) * width);
    batch.innovations.resize(last - batch.first);
    const std::span<const TrackRun> runs(std::ranges::upper_bound(tracks.runs, batch.first, {}, end_of),
                                         std::ranges::lower_bound(tracks.runs, last, {}, &TrackRun::first));
    const PathState carried = unfinished;
    context.threads.for_pieces(std::ssize(runs), ceil_div(std::ssize(runs), 32), [&](Index begin, Index end) {
      std::unique_ptr<PlacedPaths> placed;
      for (const TrackRun& run : runs.subspan(begin, end - begin)) {
        if (!placed || !placed->serves(run.place)) placed = std::make_unique<PlacedPaths>(model, run.place);
        PathState state = run.first < batch.first ? carried : placed->start(run.place);
        for (Index i = std::max(run.first, batch.first); i < std::min(end_of(run), last); ++i)
          batch.innovations[i - batch.first] = placed->observe(
              state, tracks.step(i), std::span(batch.inputs).subspan((i - batch.first) * width, width),
              tracks.span(i));
        if (end_of(run) > last) unfinished = std::move(state);
      }
    });
    visit(batch);
  }
}

PathDensity::PathDensity(const PathModel& model, Backend& backend)
    : model_(model),
      context_(backend.context()),
      network_(model.has_network() ? backend.evaluator(model.net(), model.network.weights) : nullptr) {}

void PathDensity::each_step(const TrackRuns& tracks,
                            const std::function<void(Index, const Innovation&, const StepDensity&)>& visit) {
  const Index size = network_ ? model_.net().dims : 0;
  each_batch_of_steps(context_, model_, tracks, network_ != nullptr, [&](const ObservedSteps& batch) {
    std::vector<float> outputs =
        network_ ? network_->evaluate(std::array{Conditions{}}, batch.inputs) : std::vector<float>();
    context_.threads.for_pieces(std::ssize(batch.innovations), 2048, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i)
        visit(batch.first + i, batch.innovations[i],
              step_density(model_.network, model_.dims(), batch.innovations[i],
                           std::span(outputs).subspan(i * size, size)));
    });
  });
}

std::vector<double> PathDensity::log_densities(const TrackRuns& tracks) {
  std::vector<double> logs(tracks.step_count());
  each_step(tracks, [&](Index step, const Innovation& observed, const StepDensity& density) {
    logs[step] = density.log_density() - observed.log_volume;
  });
  return logs;
}

std::vector<double> PathDensity::log_densities(const FreedSteps& freed) {
  std::vector<double> logs = log_densities(freed.tracks);
  std::ranges::transform(freed.log_slopes, logs, logs.begin(), std::plus<>());
  if (std::ranges::any_of(logs, [](double log) { return std::isnan(log); }))
    throw Error("the density of a step is not a number; check the tracks for wild values");
  return logs;
}

std::vector<double> innovation_squares(const Context& context, const PathModel& model,
                                       const TrackRuns& tracks) {
  std::vector<double> squares;
  each_batch_of_steps(context, model, tracks, false, [&](const ObservedSteps& batch) {
    for (const Innovation& one : batch.innovations)
      squares.push_back(std::inner_product(one.value.begin(), one.value.end(), one.value.begin(),
                                           1.0 * one.finest * one.finest));
  });
  return squares;
}

std::vector<double> calm_weights(const Context& context, const PathModel& model, const TrackRuns& tracks) {
  constexpr Index kReach = 6;
  const std::vector<double> squares = innovation_squares(context, model, tracks);
  std::vector<double> weights;
  for (const TrackRun& run : tracks.runs) {
    const auto own = squares.begin() + run.first;
    for (Index i = 0; i < run.count; ++i) {
      const std::span near(own + std::max<Index>(0, i - kReach), own + std::min(run.count, i + kReach + 1));
      weights.push_back(static_cast<double>(near.size()) / std::reduce(near.begin(), near.end()));
    }
  }
  return weights;
}

std::vector<double> mean_log_squares(const Context& context, const PathModel& model,
                                     const TrackRuns& tracks) {
  std::vector<double> sums{0};
  for (const double square : innovation_squares(context, model, tracks))
    sums.push_back(sums.back() + std::log(square));
  std::vector<double> means;
  for (const TrackRun& run : tracks.runs) {
    if (run.count > 0)
      means.push_back((sums[run.first + run.count] - sums[run.first]) / static_cast<double>(run.count));
  }
  return means;
}

}  // namespace varclock
