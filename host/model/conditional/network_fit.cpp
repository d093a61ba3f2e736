#include "host/model/conditional/network_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/cpu/backend.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

// Tuned on other splits and simulations of docs/learning.md's benchmarks than those that it reports.
constexpr int kAnchorBlocks = 2;
// With many rows, the noise of a small batch and not that of the rows would limit the fit.
constexpr Index kSmallestBatch = 128, kLargestBatch = 512, kRowsForBatchRow = 2000;
constexpr float kAnchorRate = 0.005F, kAnchorDecay = 0.1F, kLateRateFactor = 0.25F;
constexpr double kTrainingKnee = 0.5;  // heavy tails, so that a wild row pulls little
constexpr Index kStepsToReview = 100, kMostAnchorSteps = 12'000, kMostJudgedRows = 2000;
// A member waits so many steps, or a quarter of those so far, for a gain of so many nats a coordinate.
constexpr Index kPatientAnchorSteps = 1000;
constexpr double kLeastAnchorGain = 1e-3;

// The rows as the networks see them.
struct NetworkProblem {
  NetworkProblem(Anchor blank, const ConditionedRows& rows)
      : form(std::move(blank)),
        width(input_count(form.basis.scales())),
        inputs(rows.rows() * width),
        values(rows.samples.values.size()),
        shares(attention_of(form.basis.scales(), rows)) {
    const std::vector<ConditionScale>& scales = form.basis.scales();
    form.networks.blocks = kAnchorBlocks;
    coordinates = form.forms();
    for (int j = 0; j < form.dims(); ++j) take_column(rows, j);
    for (Index row = 0; row < rows.rows(); ++row) {
      shares[row] *= weight_at(rows.samples.weights, row);
      each_input(scales, features_of(scales, rows.at(row)),
                 [&](int i, double value) { inputs[row * width + i] = static_cast<float>(value); });
    }
    std::vector<double> column(rows.rows());
    for (int i = 0; i < width; ++i) {
      for (Index row = 0; row < rows.rows(); ++row) column[row] = inputs[row * width + i];
      const Moments moments = moments_of(column);
      centres.push_back(static_cast<float>(moments.mean));
      gains.push_back(static_cast<float>(1 / std::sqrt(std::max(moments.variance, 0.01))));
      for (Index row = 0; row < rows.rows(); ++row)
        inputs[row * width + i] = (inputs[row * width + i] - centres[i]) * gains[i];
    }
    for (int fold = 0; fold < kAnchorFolds; ++fold) {
      std::vector<double> own = shares;
      for (const Index row : rows_of_fold(rows, fold, true)) own[row] = 0;
      std::partial_sum(own.begin(), own.end(), own.begin());
      for (const double share : own) fold_shares.push_back(share / own.back());
    }
  }

  void take_column(const ConditionedRows& rows, int j) {
    const Support& support = form.margin(j).support;
    math::AnchorCoordinateForm& own = coordinates[j];
    own.margin = {support.is_logarithmic && !support.has_counts() ? Support{} : support,
                  {kTrainingKnee, kTrainingKnee}};
    std::vector<double> rest, weights;
    for (Index row = 0; row < rows.rows(); ++row) {
      MarginValue& value = values[row * form.dims() + j] =
          own.margin.value_at(support.to_scale(rows.point(row)[j]));
      if ((value.mass = form.masses[j].number_of(rows.point(row)[j])) >= 0) continue;
      rest.push_back(value.y);
      weights.push_back(weight_at(rows.samples.weights, row));
    }
    tame(rest);
    const Moments moments = own.has_rest ? moments_of(rest, weights) : Moments{0, 1, 0};
    form.networks.origins.push_back(own.origin = moments.mean);
    form.networks.units.push_back(own.unit = std::sqrt(moments.variance));
  }

  NetworkShape net() const { return form.network_shape(); }

  math::AnchorHead head(std::uint64_t seed) const {
    const Index rows = std::ssize(shares);
    return {
        .dims = form.dims(),
        .inputs = width,
        .members = kAnchorFolds,
        .batch_rows = static_cast<int>(std::clamp(rows / kRowsForBatchRow, kSmallestBatch, kLargestBatch)),
        .rows = rows,
        .seed = seed,
        .features = inputs.data(),
        .values = values.data(),
        .form = coordinates.data(),
        .shares = fold_shares.data(),
        .masses = masses.data()};
  }

  // So that they take the inputs as they are.
  std::vector<float> finished(std::vector<float> weights) const {
    return without_film(net(), with_plain_inputs(net(), std::move(weights), centres, gains));
  }

  Anchor form;  // with no members
  std::vector<PointMass> masses = form.all_masses();
  int width;
  std::vector<float> inputs, centres, gains;
  std::vector<MarginValue> values;
  std::vector<double> shares, fold_shares;
  std::vector<math::AnchorCoordinateForm> coordinates;
};

// A member trains at one rate until its own fold stops gaining, then goes on from its best weights at a lower
// one.
class FoldJudge {
 public:
  FoldJudge(const NetworkProblem& problem, const ConditionedRows& rows, int fold,
            const NetworkFitOptions& options)
      : problem_(problem),
        head_(problem.head(options.seed)),
        backend_(cpu::make_backend({Threads(1)}, options.backend.simd())),
        judged_(thinned(rows_of_fold(rows, fold, true), kMostJudgedRows)),
        best_(initial_weights(problem.net(), options.seed * kAnchorFolds + fold, true)) {
    for (const Index row : judged_)
      std::copy_n(&problem.inputs[row * problem.width], problem.width, std::back_inserter(inputs_));
  }

  bool is_done() const { return is_done_; }
  const std::vector<float>& weights() const { return best_; }

  OptimiserSettings optimiser() const {
    return {.learning_rate = kAnchorRate * (late_from_ > 0 ? kLateRateFactor : 1),
            .beta2 = 0.99F,
            .weight_decay = kAnchorDecay,
            .ema_decay = 0.99F,
            .warmup_steps = 50,
            .first_step = late_from_};
  }

  // True if the member stops here, or starts again from its best weights.
  bool review(TrainingState& state, Index most_steps) {
    if (is_done_) return false;
    const Index step = state.step;
    std::vector<float> weights = state.ema;
    if (const double loss = judged_loss(weights); loss < least_) {
      if (loss < marked_ - kLeastAnchorGain * head_.dims)
        std::tie(marked_, gained_at_) = std::pair{loss, step};
      least_ = loss;
      best_ = std::move(weights);
    }
    const bool is_late = late_from_ > 0;
    const Index patience = std::max(kPatientAnchorSteps, step / 4) / (is_late ? 3 : 1);
    if (step - gained_at_ < patience && (is_late || 5 * step < 4 * most_steps)) return false;
    is_done_ = is_late;
    state = fresh_state(best_);
    state.step = late_from_ = gained_at_ = step;
    return true;
  }

 private:
  // Its own rows' residuals shrink as it trains, long before its means stop improving. So the spreads are
  // first widened by the factors that suit its fold, and `weights` keep those.
  double judged_loss(std::vector<float>& weights) {
    // Of the loss along a spread's logarithm: 2 for a normal, and less for these tails.
    constexpr double kCurvature = 1.3;
    const NetworkShape net = problem_.net();
    const int dims = head_.dims;
    std::vector<float> outputs =
        backend_->evaluator(net, weights)->evaluate(std::array{Conditions{}}, inputs_);
    double total = 0;
    for (const Index row : judged_) total += problem_.shares[row];
    std::array<float, kMaxOutputs> gradients{};
    std::vector<double> step = widening_;
    for (int round = 0;; ++round) {
      double loss = 0;
      std::vector<double> slopes(dims);
      for (Index i = 0; const Index row : judged_) {
        float* own = &outputs[i++ * net.dims];
        for (int j = 0; j < dims; ++j) own[dims + j] += static_cast<float>(step[j]);
        loss += problem_.shares[row] / total * head_.loss_at(row, 1, {own, 1}, {gradients.data(), 1});
        for (int j = 0; j < dims; ++j)
          slopes[j] += problem_.shares[row] / total * gradients[dims + j] /
                       std::sqrt(math::spread_of_output(own[dims + j]));
      }
      if (round == 1) {
        for (int j = 0; j < dims; ++j)
          weights[net.output_bias() + dims + j] += static_cast<float>(widening_[j]);
        return loss;
      }
      for (int j = 0; j < dims; ++j) widening_[j] += step[j] = std::clamp(-slopes[j] / kCurvature, -1.0, 1.0);
    }
  }

  const NetworkProblem& problem_;
  math::AnchorHead head_;
  std::unique_ptr<Backend> backend_;
  std::vector<Index> judged_;
  std::vector<float> inputs_, best_;
  std::vector<double> widening_ = std::vector<double>(head_.dims);
  double least_ = HUGE_VAL, marked_ = HUGE_VAL;  // its fold's loss: the least, and that at the last real gain
  Index gained_at_ = 0, late_from_ = 0;
  bool is_done_ = false;
};

}  // namespace

std::vector<Index> rows_of_fold(const ConditionedRows& rows, int fold, bool inside) {
  std::vector<Index> chosen = first_rows(rows.rows());
  std::erase_if(chosen, [&](Index row) {
    return (static_cast<int>(rows.samples.groups[row] % kAnchorFolds) == fold) != inside;
  });
  return chosen;
}

Anchor with_networks(const Anchor& blank, const ConditionedRows& rows, const NetworkFitOptions& options) {
  const Context& context = options.backend.context();
  const NetworkProblem problem(blank, rows);
  const Index most = std::min(options.most_steps, kMostAnchorSteps);
  std::vector<FoldJudge> judges;
  std::vector<TrainingState> states(kAnchorFolds);
  judges.reserve(kAnchorFolds);
  for (int fold = 0; fold < kAnchorFolds; ++fold)
    states[fold] = fresh_state(judges.emplace_back(problem, rows, fold, options).weights());
  const auto start = [&] {
    std::vector<Member> members;
    members.reserve(kAnchorFolds);
    for (int fold = 0; fold < kAnchorFolds; ++fold)
      members.push_back({judges[fold].optimiser(), states[fold], judges[fold].is_done()});
    return options.backend.head_training(problem.net(), problem.head(options.seed), members);
  };
  const auto review = [&] {
    std::array<bool, kAnchorFolds> changes{};
    context.threads.for_each(kAnchorFolds,
                             [&](Index fold) { changes[fold] = judges[fold].review(states[fold], most); });
    if (std::ranges::all_of(judges, &FoldJudge::is_done)) return Review::kEnd;
    return std::ranges::count(changes, true) > 0 ? Review::kStartAgain : Review::kGoOn;
  };
  run_loop(context,
           {.start = start,
            .last_step = most,
            .review = review,
            .review_steps = kStepsToReview,
            .task = "fitting the anchor"},
           states);
  if (most % kStepsToReview != 0) review();
  Anchor anchor = problem.form;
  for (const FoldJudge& judge : judges) anchor.networks.members.push_back(problem.finished(judge.weights()));
  return anchor;
}

}  // namespace varclock
