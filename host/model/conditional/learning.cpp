#include "host/model/conditional/learning.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/model/conditional/finishing.hpp"
#include "host/model/conditional/shape_batches.hpp"
#include "host/model/conditional/training_rows.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

using Phase = LearnProgress::Phase;

// Tuned on the sinh process and the colloid of docs/learning.md.
constexpr float kLineShapeRate = 0.08F, kPlaneShapeRate = 0.12F;  // the peak learning rate times the width
constexpr Index kRowsForStep = 40, kShortestRound = 125, kLongestFirstRound = 500;
constexpr Index kPatientSteps = 1500;    // before a model may end as its anchor
constexpr Index kLastRoundSteps = 2000;  // that a short training may still spend on all rows

void refit_anchor(const Context& context, LearnedModel& model, const ConditionedRows& rows) {
  std::optional<KnownGrowth> growth;
  if (model.law) growth = {model.law->condition, [&](double time) { return model.added_by_law(time); }};
  model.anchor = fit_anchor(context, model.anchor.basis, rows, rows.samples.groups, growth);
}

LearnedModel anchored_model(const Context& context, const TrainingRows& rows, const ConditionedRows& fitted,
                            const LearnOptions& options) {
  const ConditionedRows& all = rows.all;
  std::vector<ConditionScale> scales(all.count());
  for (int c = 0; c < all.count(); ++c) scales[c] = scale_of(all.names[c], all.condition(c));
  LearnedModel model{
      .columns = all.samples.columns,
      .anchor = {Basis(scales), {}},
      .net = {all.samples.dims(), options.width, options.blocks, all.samples.dims() + all.count(), 0},
      .seed = options.seed,
      .rows = all.rows(),
      .pixels = rows.pixels,
      .progress = {.fingerprint = rows.fingerprint}};
  if (!is_supported(model.net))
    throw InputError("a network needs a width of 64, 128, 256 or 512, and 1 to {} blocks", kMaxBlocks);
  if (options.law) {
    const int time = model.require_condition("time");
    for (const double end : {scales[time].low, scales[time].high})
      options.law->tau(end);  // refuses one that the law lacks
    model.law = AnchorLaw{*options.law, time};
  }
  refit_anchor(context, model, fitted);
  model.progress.state = fresh_state(initial_weights(model.net, options.seed, true));
  return model;
}

void check_resumable(const LearnedModel& saved, const TrainingRows& rows, const LearnOptions& options) {
  const auto differs = [](const char* what) {
    return InputError(
        "the saved model was learned with {}; repeat its command, or leave out ⟦resume!⟧ to start again",
        what);
  };
  if (saved.progress.fingerprint != rows.fingerprint || saved.columns != rows.all.samples.columns ||
      saved.condition_names() != rows.all.names)
    throw differs("other rows");
  if (saved.net.width != options.width || saved.net.blocks != options.blocks || saved.seed != options.seed)
    throw differs("another network or seed");
  const auto key = [](const Clock& clock) {
    return std::tuple{clock.law->spec(), clock.start, clock.end, clock.added_variance};
  };
  if (saved.law.has_value() != options.law.has_value() ||
      (saved.law && options.law && key(saved.law->clock) != key(*options.law)))
    throw differs("another law");
}

// The round whose weights are kept. A network must beat the anchor by more than chance.
const Round* best_round(std::span<const Round> rounds) {
  const Round* best = nullptr;
  for (const Round& round : rounds) {
    if (best != nullptr ? round.gain > best->gain : round.is_beyond_chance) best = &round;
  }
  return best;
}

class Learning {
 public:
  Learning(ConditionedRows given, const LearnOptions& options, Backend& backend, LearnCheckpoints checkpoints)
      : options_(options),
        backend_(backend),
        checkpoints_(std::move(checkpoints)),
        rows_(backend.context(), std::move(given), options.seed) {}

  LearnedModel run() {
    if (checkpoints_.resumed) check_resumable(model_ = std::move(*checkpoints_.resumed), rows_, options_);
    if (model_.progress.phase == Phase::kRounds && !take_rounds()) return model_;
    if (model_.progress.phase == Phase::kAllRows && !take_all_rows()) return model_;
    save();
    return model_;
  }

 private:
  void save() const {
    if (checkpoints_.save) checkpoints_.save(model_);
  }

  // Each round is twice the last, so all before it cost no more than it does.
  Index next_round() const {
    const std::vector<Round>& rounds = model_.progress.rounds;
    const Index first = std::clamp<Index>(model_.rows / kRowsForStep, kShortestRound, kLongestFirstRound);
    const Index steps =
        std::min(first << rounds.size(), options_.most_steps - (rounds.empty() ? 0 : rounds.back().steps));
    if (rounds.size() < 2) return steps;
    constexpr double kLeastGain = 1e-3;  // in nats a row and coordinate
    const double latest = rounds.back().gain -
                          std::ranges::max(std::span(rounds).first(rounds.size() - 1), {}, &Round::gain).gain;
    // A sharp feature takes a while to be found at all.
    const bool is_early = rounds.back().steps < std::min<Index>(kPatientSteps, model_.rows / 4) &&
                          best_round(rounds) == nullptr;
    return (latest > kLeastGain * model_.dims() || is_early) && steps >= rounds.back().steps / 4 ? steps : 0;
  }

  // False if it stopped before the end.
  bool train(const ShapeBatches& batches, Index steps) {
    LearnProgress& progress = model_.progress;
    const Index before = steps_taken(progress) - progress.state.step;
    const float rate =
        (model_.dims() == 1 ? kLineShapeRate : kPlaneShapeRate) / static_cast<float>(model_.net.width);
    const RegressionPlan plan{model_.net, annealed_optimiser(rate, steps),
                              [&](Index step) { return batches(before + step); }};
    Loop loop{.start = [&] { return backend_.regression(plan, progress.state); },
              .last_step = std::min(steps, checkpoints_.stop_at.value_or(before + steps) - before),
              .save = [&] { save(); },
              .save_seconds = checkpoints_.seconds};
    try {
      run_loop(backend_.context(), loop, progress.state);
    } catch (const Interrupted&) {
      if (!checkpoints_.save) throw;
      throw Interrupted(
          fmt::format("interrupted; step {} is saved, and the same command with ⟦resume!⟧ continues from it",
                      steps_taken(progress)));
    }
    return progress.state.step >= steps;
  }

  bool take_rounds() {
    std::optional<ShapeBatches> batches;
    {
      const ConditionedRows training = rows_.part(false);
      if (!checkpoints_.resumed) model_ = anchored_model(backend_.context(), rows_, training, options_);
      batches.emplace(backend_.context().threads, model_, training);
    }
    const ConditionedRows held_out = rows_.part(true);
    const ConditionedRows judged = rows_to_score(held_out);
    LearnProgress& progress = model_.progress;
    for (Index steps = next_round(); steps > 0; steps = next_round()) {
      if (!train(*batches, steps)) return false;
      LearnedModel trial = model_;
      trial.weights = progress.state.ema;
      trial.law.reset();
      trial.solver_steps = solver_steps_for(trial, backend_, judged);
      const HeldOutScore score = score_of(trial, backend_, judged);
      const double gain = std::isfinite(score.model + score.error) ? score.model - score.anchor : -1e9;
      // Groups that differ, as tracks do, gain unequally even from a right shape, so less is asked of their
      // error.
      progress.rounds.push_back({steps_taken(progress), gain, gain > -1e9 ? score.error : 0,
                                 gain > std::max(score.error, 2 * score.row_error)});
      backend_.context().note(fmt::format("step {}: the shape gains {:.4f} ± {:.4f} nats on held-out rows",
                                          progress.rounds.back().steps, gain, score.error));
      if (best_round(progress.rounds) == &progress.rounds.back())
        std::tie(model_.weights, model_.solver_steps) = std::pair{trial.weights, trial.solver_steps};
      progress.state = fresh_state(trial.weights);
    }
    measure_on_held_out(model_, backend_, held_out, rows_.has_own_groups);
    progress.state = fresh_state(model_.weights.empty() ? progress.state.weights : model_.weights);
    progress.phase = Phase::kAllRows;
    refit_anchor(backend_.context(), model_, rows_.all);
    return true;
  }

  // The held-out rows have done their work, and a last round takes them in.
  bool take_all_rows() {
    LearnProgress& progress = model_.progress;
    if (const Round* best = best_round(progress.rounds); best != nullptr) {
      const Index steps =
          std::max<Index>(2 * best->steps / 3, std::min<Index>(3 * best->steps, kLastRoundSteps));
      if (!train(ShapeBatches(backend_.context().threads, model_, rows_.all), steps)) return false;
      model_.weights = progress.state.ema;
    }
    finish(model_, backend_, rows_.all);
    progress.phase = Phase::kDone;
    progress.state = {
        .weights = {}, .ema = {}, .first_moment = {}, .second_moment = {}, .step = progress.state.step};
    return true;
  }

  const LearnOptions& options_;
  Backend& backend_;
  LearnCheckpoints checkpoints_;
  TrainingRows rows_;
  LearnedModel model_;
};

}  // namespace

LearnedModel learn(ConditionedRows rows, const LearnOptions& options, Backend& backend,
                   LearnCheckpoints checkpoints) {
  return Learning(std::move(rows), options, backend, std::move(checkpoints)).run();
}

Index steps_taken(const LearnProgress& progress) {
  return (progress.rounds.empty() ? 0 : progress.rounds.back().steps) + progress.state.step;
}

}  // namespace varclock
