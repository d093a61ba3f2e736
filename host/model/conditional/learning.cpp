#include "host/model/conditional/learning.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/model/conditional/finishing.hpp"
#include "host/model/conditional/learned_members.hpp"
#include "host/model/conditional/preparation.hpp"
#include "host/model/conditional/rounds.hpp"
#include "host/model/conditional/shape_rows.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"

namespace varclock {
namespace {

using Phase = LearnProgress::Phase;

class Learning {
 public:
  Learning(ConditionedRows given, const LearnOptions& options, Backend& backend, LearnCheckpoints checkpoints)
      : options_(options),
        backend_(backend),
        checkpoints_(std::move(checkpoints)),
        rows_(backend.context(), std::move(given), options) {}

  LearnedModel run() {
    const Context& context = backend_.context();
    if (checkpoints_.resumed) check_resumable(model_ = std::move(*checkpoints_.resumed), rows_, options_);
    const bool is_done = model_.progress.phase == Phase::kDone;
    if (checkpoints_.resumed && !is_done && model_.anchor.margins.empty())
      context.note("the saved model was begun with an earlier kind of anchor, so learning starts again");
    if (!is_done && model_.anchor.margins.empty()) model_ = new_model(context, rows_, options_);
    // The folds' anchors are not saved. They come out the same again.
    if (!is_done) anchors_ = anchors_of(backend_, model_, rows_, options_);
    if (model_.progress.phase == Phase::kRounds && !take_rounds()) return model_;
    if (model_.progress.phase == Phase::kAllRows && !take_all_rows()) return model_;
    save();
    return model_;
  }

 private:
  void save() const {
    if (checkpoints_.save) checkpoints_.save(model_);
  }

  // Also makes it the model's anchor.
  ShapeRows batches_under(const Anchor& anchor, const ConditionedRows& rows) {
    set_anchor(model_, anchor, rows);
    return shape_rows(backend_.context().threads, model_, rows,
                      anchors_.scores_of(backend_, anchor, rows, model_.seed));
  }

  // False if it stopped before the end. Only model_ is ever saved.
  bool train(LearnedModel& model, const ShapeRows& batches, Index steps, bool is_shared) {
    TrainingState& state = model.progress.state;
    const Index before = steps_taken(model.progress) - state.step;
    ShapePlan plan = plan_of(model, batches, steps);
    plan.batch.first_step = before;
    plan.batch.is_shared = is_shared;
    const Loop loop{.start = [&] { return plan.start(backend_, state); },
                    .last_step = std::min(steps, checkpoints_.stop_at.value_or(before + steps) - before),
                    .save = [&] { save(); },
                    .save_seconds = checkpoints_.seconds};
    try {
      run_loop(backend_.context(), loop, state);
    } catch (const Interrupted&) {
      if (!checkpoints_.save) throw;
      throw Interrupted(
          fmt::format("interrupted; step {} is saved, and the same command with ⟦resume!⟧ continues from it",
                      steps_taken(model_.progress)));
    }
    return state.step >= steps;
  }

  bool train_round(LearnedModel& model, const ShapeRows& batches, Index steps) {
    LearnProgress& progress = model.progress;
    const bool is_shared = has_shared_round(model) && progress.rounds.empty();
    if (is_shared && progress.state.step == 0)
      progress.state = fresh_state(without_conditions(model, progress.state.weights));
    return train(model, batches, steps, is_shared);
  }

  // The model with its round's score, and with that round's weights if they are the best.
  LearnedModel after_round(LearnedModel model, const ConditionedRows& judged) {
    LearnProgress& progress = model.progress;
    LearnedModel trial = model;
    trial.weights = progress.state.ema;
    trial.law.reset();
    fit_solver(trial, backend_, judged);
    const HeldOutScore score = score_of(trial, backend_, judged);
    const double gain = std::isfinite(score.model + score.error) ? score.model - score.anchor : -1e9;
    progress.rounds.push_back(
        {steps_taken(progress), gain, gain > -1e9 ? score.error : 0, is_beyond_chance(gain, score)});
    backend_.context().note(fmt::format("step {}: the {} gains {:.4f} ± {:.4f} nats on held-out rows",
                                        progress.rounds.back().steps, model.is_map() ? "map" : "shape", gain,
                                        score.error));
    if (best_round(progress.rounds) == &progress.rounds.back())
      std::tie(model.weights, model.solver_steps, model.rule) =
          std::tuple{trial.weights, trial.solver_steps, trial.rule};
    progress.state = fresh_state(trial.weights);
    return model;
  }

  // A map is given the rounds that the flow has had, and takes its place if it gains more.
  LearnedModel better_of_kinds(LearnedModel flow, const ShapeRows& batches, const ConditionedRows& judged) {
    LearnedModel map = with_new_shape(flow, ShapeKind::kMap);
    for (const Round& round : flow.progress.rounds) {
      train_round(map, batches, round.steps - steps_taken(map.progress));
      map = after_round(std::move(map), judged);
    }
    const Round* best = best_round(map.progress.rounds);
    if (best == nullptr || best->gain <= flow.progress.rounds.back().gain) return flow;
    backend_.context().note("the map is ahead of the flow, and takes its place");
    return map;
  }

  bool take_rounds() {
    const ShapeRows batches = batches_under(anchors_.without[0], rows_.not_held_out());
    const ConditionedRows held_out = rows_.held_out();
    const ConditionedRows judged = rows_to_score(model_, held_out);
    LearnProgress& progress = model_.progress;
    for (Index steps = next_round(model_, options_.most_steps); steps > 0;
         steps = next_round(model_, options_.most_steps)) {
      if (!train_round(model_, batches, steps)) return false;
      LearnedModel next = after_round(model_, judged);
      const bool tries_map = !options_.shape && !next.is_map() && has_become_strong(next.progress.rounds);
      model_ = tries_map ? better_of_kinds(std::move(next), batches, judged) : std::move(next);
    }
    measure_on_held_out(model_, backend_, held_out);
    progress.state = fresh_state(model_.weights.empty() ? progress.state.weights : model_.weights);
    progress.phase = Phase::kAllRows;
    return true;
  }

  // Whole members repeat the last round. Brief ones serve at a tenth of the cost.
  void add_members(Index steps, bool is_shared) {
    const bool can_fit = rows_.all.count() > 0;
    const int whole = options_.members.value_or(rows_.has_own_groups && can_fit ? kAnchorFolds : 0);
    const Index brief = can_fit && !options_.members ? std::min(steps, std::max<Index>(50, steps / 10)) : 0;

    const MemberPlan plan = whole > 0 && steps > 0 ? MemberPlan{whole, steps, true, is_shared}
                                                   : MemberPlan{kAnchorFolds, brief, false, is_shared};
    model_.members =
        std::make_shared<std::vector<LearnedMember>>(members_of(model_, anchors_, rows_, plan, backend_));
  }

  // The held-out rows have done their work, and a last round takes them in.
  bool take_all_rows() {
    LearnProgress& progress = model_.progress;
    const Round* best = best_round(progress.rounds);
    const Index steps = best == nullptr ? 0 : last_round(model_, *best, options_.most_steps);
    const bool is_shared = has_shared_round(model_) && best == progress.rounds.data();
    if (best == nullptr) {
      set_anchor(model_, anchors_.whole, rows_.all);
    } else {
      if (!train(model_, batches_under(anchors_.whole, rows_.all), steps, is_shared)) return false;
      model_.weights = progress.state.ema;
    }
    finish(model_, backend_, rows_.all);
    add_members(steps, is_shared);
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
  CrossFit anchors_;
};

}  // namespace

LearnedModel learn(ConditionedRows rows, const LearnOptions& options, Backend& backend,
                   LearnCheckpoints checkpoints) {
  if (options.members && (*options.members < 0 || *options.members == 1 || *options.members > kMostMembers))
    throw InputError("⟦members⟧ must be 0, or from 2 to {}, not {}", kMostMembers, *options.members);
  return Learning(std::move(rows), options, backend, std::move(checkpoints)).run();
}

Index steps_taken(const LearnProgress& progress) {
  return (progress.rounds.empty() ? 0 : progress.rounds.back().steps) + progress.state.step;
}

}  // namespace varclock
