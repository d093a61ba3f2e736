#include "host/model/conditional/rounds.hpp"

#include <algorithm>

#include "nn/optimiser.hpp"

namespace varclock {
namespace {

// Tuned on the sinh process, the colloid, and other simulations of the benchmarks than docs/learning.md
// reports.
constexpr float kLineFlowRate = 0.08F, kPlaneFlowRate = 0.12F, kMapRate = 0.32F;  // the peak times the width
// No noise is added to a map's rows, so it would learn a few thousand by heart.
constexpr float kMapDecayTimesRows = 2000;
constexpr int kMapDraws = 256, kLineMapDraws = 512;
constexpr Index kRowsForStep = 40, kShortestRound = 125, kLongestFirstRound = 500;
constexpr Index kRowsForCondition = 2000;
// A round must gain so many nats a coordinate, and the next must promise this share of all the gain so far.
constexpr double kLeastGain = 1e-3, kLeastShareOfGain = 0.005;
// In nats, of all held-out rows together. If the anchor is right, any shape passes this less than once in
// twenty.
constexpr double kLeastEvidence = 3;
constexpr Index kPatientSteps = 1500;    // before a model may end as its anchor
constexpr Index kLastRoundSteps = 2000;  // that a short training may still spend on all rows

// Of one round's gain over the best before it, or over the anchor.
double rise_in(std::span<const Round> rounds, std::size_t round) {
  return rounds[round].gain - (round == 0 ? 0 : std::ranges::max(rounds.first(round), {}, &Round::gain).gain);
}

}  // namespace

bool has_shared_round(const LearnedModel& model) {
  return model.rows < kRowsForCondition * (model.net.inputs - model.dims());
}

std::vector<float> without_conditions(const LearnedModel& model, std::vector<float> weights) {
  const NetworkShape& net = model.net;
  std::fill(weights.begin() + net.input_weight() + Index{model.dims()} * net.width,
            weights.begin() + net.input_bias(), 0.0F);
  return weights;
}

ShapePlan plan_of(const LearnedModel& model, const ShapeRows& rows, Index steps) {
  const bool is_line = model.dims() == 1;
  const float rate = model.is_map() ? kMapRate : is_line ? kLineFlowRate : kPlaneFlowRate;
  ShapePlan plan{model.net,
                 annealed_optimiser(rate / static_cast<float>(model.net.width), steps),
                 rows,
                 {},
                 model.shape};
  if (!model.is_map()) return plan;
  plan.optimiser.weight_decay = kMapDecayTimesRows / static_cast<float>(model.rows);
  plan.batch = {.levels = model.dims(), .draws = is_line ? kLineMapDraws : kMapDraws};
  return plan;
}

// Each round is twice the last, so all before it cost no more than it does.
Index next_round(const LearnedModel& model, Index most_steps) {
  const std::vector<Round>& rounds = model.progress.rounds;
  const Index first = std::clamp<Index>(model.rows / kRowsForStep, kShortestRound, kLongestFirstRound);
  const Index steps =
      std::min(first << (has_shared_round(model) && !rounds.empty() ? rounds.size() - 1 : rounds.size()),
               most_steps - (rounds.empty() ? 0 : rounds.back().steps));
  if (rounds.empty()) return steps;
  const bool is_first_of_kind = rounds.size() == 1;
  if (is_first_of_kind && has_shared_round(model)) return steps;
  const double latest = rise_in(rounds, rounds.size() - 1);
  if (latest < -2 * rounds.back().error) return 0;  // it has begun to learn its rows by heart
  if (is_first_of_kind) return steps;
  // The rises of successive rounds fall about geometrically.
  const double before = rise_in(rounds, rounds.size() - 2);
  const double expected =
      latest > 0 && before > latest && rounds.size() > 2 ? latest * latest / before : latest;
  const bool is_worthwhile =
      latest > kLeastGain * model.dims() && expected > kLeastShareOfGain * rounds.back().gain;
  // A sharp feature takes a while to be found at all.
  const bool is_early = rounds.back().steps + steps <= std::min<Index>(kPatientSteps, model.rows / 4) &&
                        best_round(rounds) == nullptr;
  // A round that is shorter than the last only undoes it. One with more steps than rows sees each some 800
  // times.
  const bool is_of_use = 2 * steps >= rounds.back().steps && steps <= std::max(model.rows, kPatientSteps);
  return (is_worthwhile || is_early) && is_of_use ? steps : 0;
}

// Groups that differ, as tracks do, gain unequally even from a right shape, so less is asked of their error.
bool is_beyond_chance(double gain, const HeldOutScore& score) {
  return gain >
         std::max({score.error, 2 * score.row_error, kLeastEvidence / static_cast<double>(score.rows)});
}

const Round* best_round(std::span<const Round> rounds) {
  const Round* best = nullptr;
  for (const Round& round : rounds) {
    if (best != nullptr ? round.gain > best->gain : round.is_beyond_chance) best = &round;
  }
  return best;
}

bool has_become_strong(std::span<const Round> rounds) {
  constexpr double kStrongGain = 0.05;  // in nats
  const auto is_strong = [](const Round* best) { return best != nullptr && best->gain > kStrongGain; };
  return is_strong(best_round(rounds)) && !is_strong(best_round(rounds.first(rounds.size() - 1)));
}

// A few groups judge too coarsely to see the tails improve, so this may be longer than any round before it.
// Nothing judges it, so it stays short: 29,000 steps on the colloid's overlapping rows learned them by heart.
Index last_round(const LearnedModel& model, const Round& best, Index most_steps) {
  const bool has_overfitted = model.progress.rounds.back().gain < best.gain - best.error / 2;
  return std::max<Index>(
      2 * best.steps / 3,
      has_overfitted ? 0 : std::min({most_steps, kLastRoundSteps, model.rows / model.net.inputs}));
}

}  // namespace varclock
