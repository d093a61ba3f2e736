#include "host/model/conditional/learned_members.hpp"

#include "host/model/conditional/finishing.hpp"
#include "host/model/conditional/learning.hpp"
#include "host/model/conditional/preparation.hpp"
#include "host/model/conditional/rounds.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

// The rows of each fold's member lie one after another. Its own fold is among them, and is never drawn.
ShapeRows rows_of_folds(std::span<const LearnedModel> folds, const CrossFit& anchors,
                        const ConditionedRows& all, Index steps, Backend& backend) {
  constexpr Index kMostMemberRows = 1'500'000, kRowsPerStep = 500;
  ConditionedRows rows = all.at_most(std::min(kRowsPerStep * steps, kMostMemberRows));
  const std::vector<double> weights = rows.samples.relative_weights();
  rows.samples.weights.resize(rows.rows());
  ShapeRows joined;
  for (std::uint64_t fold = 0; const LearnedModel& own : folds) {
    for (Index row = 0; row < rows.rows(); ++row)
      rows.samples.weights[row] =
          rows.samples.groups[row] % kAnchorFolds == fold ? 0 : weight_at(weights, row);
    const ShapeRows part = shape_rows(backend.context().threads, own, rows,
                                      anchors.scores_of(backend, own.anchor, rows, own.seed + ++fold));
    joined.values.insert(joined.values.end(), part.values.begin(), part.values.end());
    joined.shares.insert(joined.shares.end(), part.shares.begin(), part.shares.end());
    joined.conditions = part.conditions;
    joined.source = part.source;
  }
  joined.source.sets = static_cast<int>(folds.size());
  return joined;
}

std::vector<TrainingState> trained_shapes(const LearnedModel& model, const ShapeRows& rows,
                                          const MemberPlan& asked, Backend& backend) {
  ShapePlan plan = plan_of(model, rows, asked.steps);
  plan.batch.is_shared = asked.is_shared;
  plan.batch.first_step = steps_taken(model.progress);
  std::vector<TrainingState> states;
  states.reserve(asked.count);
  for (int k = 0; k < asked.count; ++k) {
    const std::vector<float> weights =
        asked.is_whole ? initial_weights(model.net, ~model.seed - k, true) : model.weights;
    states.push_back(fresh_state(asked.is_shared ? without_conditions(model, weights) : weights));
  }
  const auto start = [&] {
    std::vector<Member> members;
    members.reserve(states.size());
    for (const TrainingState& state : states) members.push_back({plan.optimiser, state});
    return backend.head_training(plan.net, plan.head(), members);
  };
  run_loop(backend.context(), {.start = start, .last_step = asked.steps, .task = "training the members"},
           states);
  return states;
}

}  // namespace

std::vector<LearnedMember> members_of(const LearnedModel& model, const CrossFit& anchors,
                                      const TrainingRows& rows, const MemberPlan& plan, Backend& backend) {
  const int count = plan.count;
  const Index steps = plan.steps;
  // One of an anchor's networks is much rougher than their mean, and would rule the members' disagreement.
  const bool shares_anchor = steps > 0 && model.anchor.coordinates.empty();
  std::vector<LearnedModel> folds(std::min(count, kAnchorFolds), model);
  for (int fold = 0; fold < std::ssize(folds) && !shares_anchor; ++fold) {
    folds[fold].anchor = anchors.without[fold];
    if (model.law)
      set_anchor(folds[fold], anchors.without[fold], rows.all.take(rows_of_fold(rows.all, fold, false)));
  }
  const std::vector<TrainingState> states =
      steps > 0
          ? trained_shapes(model, rows_of_folds(folds, anchors, rows.all, steps, backend), plan, backend)
          : std::vector<TrainingState>();
  std::vector<LearnedMember> members(count);
  for (int k = 0; LearnedMember & member : members) {
    LearnedModel own = folds[k % kAnchorFolds];
    if (steps > 0) {
      own.weights = states[k].ema;
      if (plan.is_whole) settle_shape(own, backend, rows.all);
      std::tie(member.weights, member.rule) = std::tie(own.weights, own.rule);
    }
    if (!shares_anchor) member.anchor = own.anchor;
    member.law = own.law;
    ++k;
  }
  return members;
}

}  // namespace varclock
