#include "host/model/conditional/network_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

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
constexpr Index kStepsInBurst = 100, kMostAnchorSteps = 12'000, kMostJudgedRows = 2000;
// A member waits so many steps, or a quarter of those so far, for a gain of so many nats a coordinate.
constexpr Index kPatientAnchorSteps = 1000;
constexpr double kLeastAnchorGain = 1e-3;

// The rows as the networks see them.
struct NetworkProblem {
  NetworkProblem(std::span<const ConditionScale> scales, const ConditionedRows& rows,
                 std::span<const Support> supports)
      : width(input_count(scales)),
        inputs(rows.rows() * width),
        y(rows.samples.values),
        shares(attention_of(scales, rows)) {
    const int dims = rows.samples.dims();
    form.blocks = kAnchorBlocks;
    for (int j = 0; j < dims; ++j) {
      std::vector<double> column = rows.samples.column(j);
      for (Index row = 0; row < rows.rows(); ++row)
        y[row * dims + j] = column[row] = supports[j].to_scale(column[row]);
      const Moments moments = moments_of(column, rows.samples.weights);
      form.origins.push_back(moments.mean);
      form.units.push_back(std::sqrt(moments.variance));
      const bool is_free = supports[j].is_logarithmic && !supports[j].has_counts();
      margins.push_back({is_free ? Support{} : supports[j], {kTrainingKnee, kTrainingKnee}});
    }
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
    }
  }

  NetworkShape net() const { return form.shape(width); }

  std::vector<float> inputs_of(std::span<const Index> rows) const {
    std::vector<float> chosen(rows.size() * width);
    for (std::size_t r = 0; r < rows.size(); ++r) {
      for (int i = 0; i < width; ++i)
        chosen[r * width + i] = (inputs[rows[r] * width + i] - centres[i]) * gains[i];
    }
    return chosen;
  }

  // So that they take the inputs as they are.
  std::vector<float> finished(std::vector<float> weights) const {
    return without_film(net(), with_plain_inputs(net(), std::move(weights), centres, gains));
  }

  // The negative log likelihood of a row, and its gradient along the outputs times the root of the spread.
  // That keeps a few rows that are fitted well from ruling the rest (Seitzer et al., 2022), and leaves the
  // optimum in place.
  float loss(Index row, std::span<const float> outputs, std::span<float> gradients) const {
    const int dims = form.dims();
    std::array<double, kMaxDims> rest;  // y - m, in the networks' units
    double sum = 0;
    for (int j = 0; j < dims; ++j) {
      const double own = y[row * dims + j];
      rest[j] = (own - form.origins[j]) / form.units[j] - outputs[j];
      double centre = outputs[j];
      for (int i = 0; i < j; ++i) centre += coupling_of_output(outputs[form.couplings(j) + i]) * rest[i];
      const double spread = spread_of_output(outputs[dims + j]);
      const PlacedMargin::Loss term =
          PlacedMargin(margins[j], form.origins[j] + form.units[j] * centre, form.units[j] * spread)
              .loss(own);
      const double emphasis = std::sqrt(spread);
      const double by_centre = emphasis * term.by_centre * form.units[j];
      sum += term.value;
      gradients[j] = static_cast<float>(by_centre);
      gradients[dims + j] = static_cast<float>(emphasis * term.by_log_spread);
      for (int i = 0; i < j; ++i) {
        gradients[i] -= static_cast<float>(by_centre * coupling_of_output(outputs[form.couplings(j) + i]));
        gradients[form.couplings(j) + i] = static_cast<float>(by_centre * coupling_of_output(1) * rest[i]);
      }
    }
    return static_cast<float>(sum);
  }

  int width;
  std::vector<float> inputs, centres, gains;
  std::vector<double> y, shares;
  std::vector<Margin> margins;
  AnchorNetworks form;  // with no members
};

Index most_steps_of(const NetworkFitOptions& options) {
  return std::min(options.most_steps, kMostAnchorSteps);
}

// Trains at one rate until its own fold stops gaining, then goes on from its best weights at a lower one.
class Member {
 public:
  Member(const NetworkProblem& problem, const ConditionedRows& rows, int fold,
         const NetworkFitOptions& options)
      : problem_(problem),
        seed_(options.seed),
        fold_(fold),
        most_steps_(most_steps_of(options)),
        backend_(Cpu{.simd = options.simd}.open()),
        trained_(rows_of_fold(rows, fold, false)),
        judged_(thinned(rows_of_fold(rows, fold, true), kMostJudgedRows)),
        batch_(std::clamp(rows.rows() / kRowsForBatchRow, kSmallestBatch, kLargestBatch)),
        best_(initial_weights(problem.net(), options.seed * kAnchorFolds + fold, true)) {
    for (const Index row : trained_)
      shares_.push_back((shares_.empty() ? 0 : shares_.back()) + problem.shares[row]);
    for (double& share : shares_) share /= shares_.back();
    start_stage();
  }

  bool is_done() const { return !training_; }
  const std::vector<float>& weights() const { return best_; }

  void run(Index steps) {
    training_->run(steps);
    steps_ += steps;
    std::vector<float> weights = training_->state().ema;
    if (const double loss = judged_loss(weights); loss < least_) {
      if (loss < marked_ - kLeastAnchorGain * problem_.form.dims())
        std::tie(marked_, gained_at_) = std::pair{loss, steps_};
      least_ = loss;
      best_ = std::move(weights);
    }
    const Index patience = std::max(kPatientAnchorSteps, steps_ / 4) / (is_late_ ? 3 : 1);
    if (steps_ - gained_at_ < patience && (is_late_ || 5 * steps_ < 4 * most_steps_)) return;
    gained_at_ = steps_;
    std::exchange(is_late_, true) ? training_.reset() : start_stage();
  }

 private:
  void start_stage() {
    const OptimiserSettings optimiser{.learning_rate = kAnchorRate * (is_late_ ? kLateRateFactor : 1),
                                      .beta2 = 0.99F,
                                      .weight_decay = kAnchorDecay,
                                      .ema_decay = 0.99F,
                                      .warmup_steps = 50};
    training_ = backend_->regression({problem_.net(), optimiser, [this](Index) { return next_batch(); },
                                      [this](Index row, auto outputs, auto gradients) {
                                        return problem_.loss(batch_[row], outputs, gradients);
                                      }},
                                     fresh_state(best_));
  }

  RowBatch next_batch() {
    const Source source{1, std::ssize(trained_), seed_, shares_.data()};
    math::Stream<> stream(seed_, math::Purpose::kAnchor, batches_++, fold_);
    for (Index& row : batch_) row = trained_[math::random_row(source, stream.next())];
    return {{Conditions{}},
            problem_.inputs_of(batch_),
            {},
            std::vector(batch_.size(), 1 / static_cast<float>(batch_.size()))};
  }

  // Its own rows' residuals shrink as it trains, long before its means stop improving. So the spreads are
  // first widened by the factors that suit its fold, and `weights` keep those.
  double judged_loss(std::vector<float>& weights) {
    const NetworkShape net = problem_.net();
    const int dims = problem_.form.dims();
    std::vector<float> outputs =
        backend_->evaluator(net, weights)->evaluate(std::array{Conditions{}}, problem_.inputs_of(judged_));
    double total = 0;
    for (const Index row : judged_) total += problem_.shares[row];
    std::array<float, kMaxInputs> gradients;
    constexpr double kCurvature =
        1.3;  // of the loss along a spread's logarithm: 2 for a normal, and less for these tails
    std::vector<double> step = widening_;
    for (int round = 0;; ++round) {
      double loss = 0;
      std::vector<double> slopes(dims);
      for (Index i = 0; const Index row : judged_) {
        const std::span<float> own = std::span(outputs).subspan(i++ * net.dims, net.dims);
        for (int j = 0; j < dims; ++j) own[dims + j] += static_cast<float>(step[j]);
        loss += problem_.shares[row] / total * problem_.loss(row, own, gradients);
        for (int j = 0; j < dims; ++j)
          slopes[j] +=
              problem_.shares[row] / total * gradients[dims + j] / std::sqrt(spread_of_output(own[dims + j]));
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
  std::uint64_t seed_;
  int fold_;
  Index most_steps_;
  bool is_late_ = false;
  std::unique_ptr<Backend> backend_;
  std::vector<Index> trained_, judged_, batch_;
  std::vector<double> shares_;  // cumulative, of the rows that it trains on
  std::vector<float> best_;
  std::vector<double> widening_ = std::vector<double>(problem_.form.dims());
  double least_ = HUGE_VAL, marked_ = HUGE_VAL;  // its fold's loss: the least, and that at the last real gain
  Index steps_ = 0, gained_at_ = 0, batches_ = 0;
  std::unique_ptr<Training> training_;
};

}  // namespace

std::vector<Index> rows_of_fold(const ConditionedRows& rows, int fold, bool inside) {
  std::vector<Index> chosen = first_rows(rows.rows());
  std::erase_if(chosen, [&](Index row) {
    return (static_cast<int>(rows.samples.groups[row] % kAnchorFolds) == fold) != inside;
  });
  return chosen;
}

// A batch is too small to share among threads, so each member takes one.
AnchorNetworks fit_networks(const Context& context, std::span<const ConditionScale> scales,
                            const ConditionedRows& rows, std::span<const Support> supports,
                            const NetworkFitOptions& options) {
  const NetworkProblem problem(scales, rows, supports);
  std::vector<std::unique_ptr<Member>> members(kAnchorFolds);
  for (int fold = 0; fold < kAnchorFolds; ++fold)
    members[fold] = std::make_unique<Member>(problem, rows, fold, options);
  const Index most = most_steps_of(options);
  for (Index step = 0; step < most && !std::ranges::all_of(members, &Member::is_done);
       step += kStepsInBurst) {
    context.throw_if_stopping();
    context.progress("fitting the anchor", step, most);
    context.threads.for_each(kAnchorFolds, [&](Index fold) {
      if (!members[fold]->is_done()) members[fold]->run(std::min(kStepsInBurst, most - step));
    });
  }
  context.progress("fitting the anchor", most, most);
  AnchorNetworks networks = problem.form;
  for (const auto& member : members) networks.members.push_back(problem.finished(member->weights()));
  return networks;
}

}  // namespace varclock
