#include "host/model/paths/step_training.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>
#include <numeric>

#include "host/model/paths/observed_steps.hpp"
#include "nn/loop.hpp"
#include "nn/optimiser.hpp"
#include "nn/parameters.hpp"

namespace varclock {
namespace {

// Tuned on other splits of the tracks in docs/paths.md than those that it reports.
constexpr int kStepBlocks = 2;
constexpr float kStepRate = 0.008F;
constexpr Index kStepEpochs = 100, kFewestOptimiserSteps = 1000, kStepChecks = 20;
// Over the distinct steps, this is the weight decay: a prior counts for less as the steps grow.
constexpr double kDecaySteps = 10'000;
constexpr int kStepBatch = 512;
constexpr Index kMostTrainedRows = 1'500'000, kMostHeldOutRows = 50'000;

// Short runs are many and often wild, and would rule what a young path does. A run of n steps should give n /
// memory of the starts, so that is the weight of each step that is seen from such a run's own start.
std::vector<float> start_weights(const TrackRuns& tracks, const TrackRuns& pieces, int memory) {
  std::vector<float> weights(tracks.step_count(), 1);
  for (const TrackRun& run : tracks.runs) {
    if (run.count == 0 || run.count >= memory) continue;
    const auto piece = std::ranges::upper_bound(pieces.runs, run.first, {}, &TrackRun::first) - 1;
    std::fill_n(weights.begin() + run.first, piece->count,
                static_cast<float>(run.count) / static_cast<float>(memory));
  }
  return weights;
}

struct StepRows {
  std::vector<float> inputs;
  std::vector<Innovation> innovations;
  std::vector<float> weights;

  Index rows() const { return std::ssize(innovations); }
};

class StepProblem {
 public:
  StepProblem(const Context& context, const PathModel& model, const TrackRuns& tracks,
              const std::vector<bool>& held_out)
      : network(model.network), seed_(model.seed), dims_(model.dims()), width_(model.net().inputs) {
    // A path starts at any moment of a particle's life. So the tracks are also seen from random restarts.
    const double mean_length = model.form.memory() / 2.0;
    const TrackRuns restarted = tracks.cut([&, piece = 0]() mutable {
      return 1 - static_cast<Index>(mean_length *
                                    std::log(math::uniform(path_words(seed_, kRestarts, piece++).x)));
    });
    const auto steps = static_cast<double>(tracks.step_count());
    for (const TrackRuns* pass : {&tracks, &restarted}) {
      const std::vector<float> weights = start_weights(tracks, *pass, model.form.memory());
      each_batch_of_steps(context, model, *pass, true, [&](const ObservedSteps& batch) {
        for (Index i = 0; i < std::ssize(batch.innovations); ++i) {
          const bool is_held = held_out[batch.first + i];
          const math::Words words = path_words(seed_, kKeptRows, batch.first + i);
          if (2 * steps * math::uniform(pass == &tracks ? words.x : words.y) >
              (is_held ? kHeldOutShare * kMostHeldOutRows : kMostTrainedRows))
            continue;
          StepRows& rows = is_held ? judged_ : trained_;
          rows.innovations.push_back(batch.innovations[i]);
          rows.weights.push_back(weights[batch.first + i]);
          rows.inputs.insert(rows.inputs.end(), &batch.inputs[i * width_],
                             &batch.inputs[i * width_] + width_);
        }
      });
    }
    network.anchor_share = static_cast<float>(1 / (steps + 1));
    for (const Innovation& one : trained_.innovations) {
      for (const float value : one.value) network.widest = std::max(network.widest, std::abs(value) / 2);
    }
    measure_inputs();
    set_fences(rates_within(model.form.memory()));
    prepare_judged();
  }

  Index rows() const { return trained_.rows(); }

  math::StepHead head(Index steps) const {
    return {.dims = dims_,
            .features = static_cast<int>(width_),
            .batch_rows = kStepBatch,
            .rows = rows(),
            .seed = seed_,
            .first_stream = kFirstBatch,
            .steps = steps,
            .widest = network.widest,
            .anchor_share = network.anchor_share,
            .pasts = trained_.inputs.data(),
            .innovations = trained_.innovations.data(),
            .chances = trained_.weights.data(),
            .centres = centres.data(),
            .gains = gains.data()};
  }

  double judged_loss(Evaluator& evaluator) const {
    std::vector<float> outputs = evaluator.evaluate(std::array{Conditions{}}, judged_.inputs);
    const Index size = std::ssize(outputs) / judged_.rows();
    double sum = 0;
    for (Index i = 0; i < judged_.rows(); ++i)
      sum -= judged_.weights[i] *
             step_density(network, dims_, judged_.innovations[i], std::span(outputs).subspan(i * size, size))
                 .log_density();
    return sum / static_cast<double>(judged_.rows());
  }

  StepNetwork network;
  std::vector<float> centres, gains;

 private:
  void measure_inputs() {
    const Eigen::Map<const Eigen::MatrixXf> all(trained_.inputs.data(), width_, rows());
    Eigen::VectorXf lowest = all.col(0);
    Eigen::VectorXf highest = lowest;
    Eigen::VectorXd sums = Eigen::VectorXd::Zero(width_);
    Eigen::VectorXd squares = sums;
    for (const auto& row : all.colwise()) {
      lowest = lowest.cwiseMin(row);
      highest = highest.cwiseMax(row);
      sums += row.cast<double>();
      squares += row.cast<double>().cwiseAbs2();
    }
    network.lowest.assign(lowest.begin(), lowest.end());
    network.highest.assign(highest.begin(), highest.end());
    for (Index i = 0; i < width_; ++i) {
      const double mean = sums[i] / static_cast<double>(rows());
      centres.push_back(static_cast<float>(mean));
      gains.push_back(static_cast<float>(
          1 / std::sqrt(std::max(squares[i] / static_cast<double>(rows()) - mean * mean, 0.01))));
    }
  }

  void set_fences(const math::Rates& rates) {
    constexpr double kWildShare = 1e-4;
    const int of_rate = 2 * dims_ + 3;
    for (int fence = 0; fence < 2 * math::kRates; ++fence) {
      std::vector<float> logs;
      for (Index row = 0; row < rows(); ++row) {
        const float* inputs = &trained_.inputs[row * width_];
        const float youth = inputs[math::kRates * of_rate + 2 * dims_];
        if (rates[fence / 2] * (1 / (youth * youth) - 0.5F) >= 1)
          logs.push_back(inputs[fence / 2 * of_rate + 2 * dims_ + fence % 2] +
                         inputs[math::scale_input(dims_)]);
      }
      const auto wild = logs.begin() + static_cast<Index>(kWildShare * static_cast<double>(logs.size()));
      std::ranges::nth_element(logs, wild, std::greater<>());
      network.fences.push_back(logs.empty() ? std::numeric_limits<float>::max() : *wild);
    }
  }

  void prepare_judged() {
    std::vector<float> inputs(judged_.rows() * (width_ + 1));
    for (Index row = 0; row < judged_.rows(); ++row) {
      const std::span<float> own = std::span(inputs).subspan(row * (width_ + 1));
      for (Index i = 0; i < width_; ++i)
        own[i] = std::clamp(judged_.inputs[row * width_ + i], network.lowest[i], network.highest[i]);
      head(1).standardise(own.data());
    }
    judged_.inputs = std::move(inputs);
  }

  std::uint64_t seed_;
  int dims_;
  Index width_;
  StepRows trained_, judged_;
};

// The parts start at different widths, the widest being rare, so that each row finds one.
std::vector<float> first_step_weights(const NetworkShape& net, int dims, std::uint64_t seed) {
  constexpr std::array<float, math::kStepParts> kLogWeights = {-1.5F, 0, 0, 0, -1.5F, -4};
  constexpr std::array<float, math::kStepParts> kLogSpreads = {-1.5F, -0.5F, 0, 0.3F, 1, 2};
  std::vector<float> weights = initial_weights(net, seed, true);
  for (int part = 0; part < math::kStepParts; ++part) {
    const auto own = weights.begin() + net.output_bias() + Index{part} * math::part_outputs(dims);
    own[0] = kLogWeights[part];
    std::fill_n(own + 1 + dims, dims, kLogSpreads[part]);
  }
  return weights;
}

}  // namespace

TrainedSteps train_steps(Backend& backend, const PathModel& model, const TrackRuns& tracks,
                         const StepSplit& split, Index most_steps) {
  const Context& context = backend.context();
  StepProblem problem(context, model, tracks, split.held_out);
  NetworkShape net = model.net();
  net.blocks = problem.network.blocks = kStepBlocks;
  ++net.inputs;  // which says that a row is turned
  const Index steps =
      std::min(most_steps, std::max(kFewestOptimiserSteps, kStepEpochs * split.distinct / kStepBatch));
  OptimiserSettings optimiser = annealed_optimiser(kStepRate, steps);
  optimiser.weight_decay = static_cast<float>(kDecaySteps / static_cast<double>(split.distinct));
  TrainingState state = fresh_state(first_step_weights(net, model.dims(), model.seed));
  std::vector<float> best = state.ema;
  double least = HUGE_VAL;
  const auto review = [&] {
    if (const double loss = problem.judged_loss(*backend.evaluator(net, state.ema)); loss < least)
      std::tie(least, best) = std::pair{loss, state.ema};
    return Review::kGoOn;
  };
  const Loop loop{
      .start =
          [&] {
            return backend.head_training(net, problem.head(steps), std::array{Member{optimiser, state}});
          },
      .last_step = steps,
      .review = review,
      .review_steps = std::clamp<Index>(steps / kStepChecks, 1, 1000),
      .task = "learning the steps"};
  run_loop(context, loop, state);
  if (steps % loop.review_steps != 0) review();
  best.erase(best.begin() + net.input_bias() - net.width, best.begin() + net.input_bias());
  --net.inputs;
  problem.network.weights = without_film(net, with_plain_inputs(net, best, problem.centres, problem.gains));
  return {std::move(problem.network), steps};
}

}  // namespace varclock
