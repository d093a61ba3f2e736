// The one interface that the CPU and CUDA back ends implement. It is coarse, so that each can fuse as suits
// its hardware. Buffers stay on the device between calls; only the calls that return a vector copy back.
#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "kernels/context.hpp"
#include "kernels/math/adamw.hpp"
#include "kernels/math/draw.hpp"
#include "kernels/math/heads/all.hpp"
#include "kernels/math/jobs/all.hpp"
#include "kernels/math/layout.hpp"
#include "kernels/math/moments.hpp"
#include "kernels/math/shape_stage.hpp"
#include "kernels/math/stage.hpp"

namespace varclock {

// For batches that the device draws itself: entrance points with their kicks.
struct TrainingPlan {
  NetworkShape net;
  PullForm form;
  Source source;
  std::span<const float> entrance;  // [sample][dims]; must outlive the Training
  std::vector<Level> levels;        // a step picks from these, which rise in noise
  BatchShape batch;
  float tail_power = 0;
  OptimiserSettings optimiser;
  std::span<const double> shares =
      {};  // cumulative, of a weighted entrance; the back end gives them to the source
  std::vector<float> mixtures = {};  // each level's JointMixture, whose score is taken off the targets
};

// Each group of equally many rows shares its conditions. A group may be one row.
struct RowBatch {
  std::vector<Conditions> groups;
  std::vector<float> inputs;   // [group][row][net.inputs]
  std::vector<float> targets;  // [group][row][target]; a squared error has one for each output
  std::vector<float> weights;  // of each row's loss
};

// One row's loss. It fills in the gradient along the outputs. Many threads call it at once.
using RowLoss = std::function<float(std::span<const float> targets, std::span<const float> outputs,
                                    std::span<float> gradients)>;

// For batches that come from the caller.
struct RegressionPlan {
  NetworkShape net;
  OptimiserSettings optimiser;
  std::function<RowBatch(Index step)> batch_of;
  RowLoss loss = {};  // in place of the squared error; it runs on the host

  // The last two are [row][net.dims].
  float weighted_loss(const RowBatch& rows, Index row, const float* outputs, float* doutputs) const {
    const std::size_t targets = rows.targets.size() / rows.weights.size();
    const std::span<float> gradients(doutputs + row * net.dims, net.dims);
    const float own = loss(std::span(rows.targets).subspan(row * targets, targets),
                           {outputs + row * net.dims, gradients.size()}, gradients);
    for (float& gradient : gradients) gradient *= rows.weights[row];
    return rows.weights[row] * own;
  }
};

struct TrainingState {
  std::vector<float> weights, ema, first_moment, second_moment;
  Index step = 0;
};

// One of several networks of one shape that train together. Those that go on are at one step.
struct Member {
  OptimiserSettings optimiser;
  const TrainingState& state;
  bool is_stopped = false;  // not all may be
  std::uint64_t seed = 0;   // of the batches of a TrainingPlan; a head has its own
};

struct TrainingStatus {
  Index step = 0;
  float loss = 0;
  float gradient_norm = 0;
};

struct Batch {
  std::vector<BatchLevel> levels;
  std::vector<float> x, target;  // [level][draw][dims]
  std::vector<float> weight;     // [level][draw]
};

class Training {
 public:
  virtual ~Training() = default;

  virtual void draw_batch() = 0;
  virtual void loss_and_gradient() = 0;
  // Changes nothing, not even the step number, if the loss or the gradient is not finite.
  virtual void optimiser_step() = 0;
  // The three calls above, `steps` times.
  virtual void run(Index steps) = 0;

  // Of the member that is furthest behind, among those that go on.
  virtual TrainingStatus status() = 0;
  virtual std::vector<TrainingState> states() = 0;
  // These are the first member's.
  TrainingState state() { return std::move(states()[0]); }
  virtual Batch batch() = 0;
  virtual std::vector<float> gradient() = 0;

  // With no wait: how many of the steps that were asked for are not done. Empty if status() should be asked.
  virtual std::optional<Index> steps_behind() { return std::nullopt; }
};

// What particles follow.
struct Route {
  std::vector<Level> levels;
  std::vector<Stage> stages;
  int knots = 0;             // 0: the network is evaluated at every particle
  std::vector<float> table;  // [level][knots]: the network's output on the unshifted knot grid
  math::Probes probes;       // with any, the divergence is integrated too
  std::uint64_t seed = 0;
  std::vector<float> mixtures = {};     // each level's JointMixture
  std::vector<Stage> axis_stages = {};  // [stage][dims], where the axes' laws have different shapes
  // Whether drawn particles may be interpolated between others that took the route. It has no noise then.
  bool may_interpolate = false;

  const Stage& stage_of(Index number, int coordinate) const {
    return axis_stages.empty()
               ? stages[number]
               : axis_stages[number * (std::ssize(axis_stages) / std::ssize(stages)) + coordinate];
  }
};

inline constexpr const char* kGradientsOnCpu = "only the CPU gives gradients along the inputs";

struct Derivative {
  std::vector<float> output, tangent;
};

// A network with fixed weights.
class Evaluator {
 public:
  virtual ~Evaluator() = default;

  // `inputs` is as in a RowBatch.
  virtual std::vector<float> evaluate(std::span<const Conditions> groups, std::span<const float> inputs) = 0;
  // Also the derivative along `direction` in the inputs, plus that along each group's conditions, if any are
  // given.
  virtual Derivative differentiate(std::span<const Conditions> groups, std::span<const float> inputs,
                                   std::span<const float> direction,
                                   std::span<const ConditionVector> along) = 0;
  // These two are for one group with no conditions.
  virtual void evaluate_into(std::span<const float> inputs, std::span<float> outputs) {
    std::ranges::copy(evaluate(std::array{Conditions{}}, inputs), outputs.begin());
  }
  virtual void input_gradients(std::span<const float> /*inputs*/, std::span<const float> /*of_outputs*/,
                               std::span<float> /*of_inputs*/) {
    throw std::logic_error(kGradientsOnCpu);
  }
};

inline std::vector<Conditions> conditions_of(std::span<const Level> levels) {
  std::vector<Conditions> groups;
  groups.reserve(levels.size());
  for (const Level& level : levels) groups.push_back(conditions_of(level));
  return groups;
}

// A trained network and one chunk of particles.
class Flow : public Evaluator {
 public:
  // The bare network, with a group of rows at each level.
  std::vector<float> forward(std::span<const Level> levels, std::span<const float> inputs) {
    return evaluate(conditions_of(levels), inputs);
  }
  Derivative forward_derivative(std::span<const Level> levels, std::span<const float> inputs,
                                std::span<const float> direction, bool along_k0) {
    return differentiate(conditions_of(levels), inputs, direction,
                         std::vector(along_k0 ? levels.size() : 0, ConditionVector{1}));
  }

  virtual void set_route(Route route) = 0;
  // The most particles to hold at once on the present route.
  virtual Index chunk_size() = 0;

  // Both replace the chunk. `first` numbers its first particle, which fixes the random numbers.
  virtual void draw(const Level& level, Index first, Index count) = 0;
  virtual void load(std::span<const float> positions, Index first) = 0;
  // Through the stages [begin, end), which are whole steps.
  virtual void advance(int begin, int end) = 0;

  // How many stages to advance by at most, so that progress shows and a request to stop is heard.
  virtual int stages_at_once() { return 8; }
  // Returns once the work that was asked for is done.
  virtual void wait() {}
  virtual std::vector<float> positions() = 0;
  // ln |det dx/dx_start| of each particle.
  virtual std::vector<float> log_volume() = 0;
  // Of the projection of the particles on `direction`.
  virtual PowerSums power_sums(std::span<const float> direction) = 0;
};

struct FlowPlan {
  NetworkShape net;
  PullForm form;
  std::span<const float> weights;       // copied
  std::span<const float> entrance;      // must outlive the Flow
  std::span<const double> shares = {};  // likewise; cumulative, if it is weighted
};

// Of ln |det| - |z|^2 / 2, with z a row's noise. Where no volume is asked for, it is of the first z alone.
struct ShapeGradient {
  std::span<float> of_points, of_conditions;  // [row][dims] and [row][input]
};

// The network of a learned model, on the device.
class ShapeFlow {
 public:
  virtual ~ShapeFlow() = default;

  // Takes `points`, [row][dims], through the stages. `conditions` has the network's other inputs for each
  // row, or once for all. `log_volume` is empty, or gains ln |det| of each row's Jacobian.
  virtual void carry(std::span<const ShapeStage> stages, std::span<const float> conditions,
                     std::span<float> points, std::span<float> log_volume) = 0;
  // The same, and then back through the stages.
  virtual void carry_with_gradient(std::span<const ShapeStage> /*stages*/,
                                   std::span<const float> /*conditions*/, std::span<float> /*points*/,
                                   std::span<float> /*log_volume*/, const ShapeGradient& /*gradient*/) {
    throw std::logic_error(kGradientsOnCpu);
  }
  // The most rows that are worth giving it at once.
  virtual Index chunk_size() const = 0;
};

// The network of a learned model whose shape is a map, on the device. See kernels/math/shape_map.hpp.
class ShapeMap {
 public:
  virtual ~ShapeMap() = default;

  // The arrays are as for a ShapeFlow. Only the way to the noise gives a volume.
  virtual void carry(bool to_noise, std::span<const float> conditions, std::span<float> points,
                     std::span<float> log_volume) = 0;
  // To the noise.
  virtual void carry_with_gradient(std::span<const float> /*conditions*/, std::span<float> /*points*/,
                                   std::span<float> /*log_volume*/, const ShapeGradient& /*gradient*/) {
    throw std::logic_error(kGradientsOnCpu);
  }
  virtual Index chunk_size() const = 0;
};

// One for each coordinate of a map.
inline std::vector<Conditions> map_groups(int dims) {
  std::vector<Conditions> groups(dims);
  for (int j = 0; j < dims; ++j) groups[j].time = math::map_time(j, dims);
  return groups;
}

namespace math {
struct PathRule;
}

// Paths of one age and under one rule. The rule's ladders are in the host's memory.
struct PathStart {
  const math::PathRule& rule;
  std::span<const float> state;      // that all of them share
  std::span<const float> positions;  // [path][dims]: each one's own inputs in place of the state's, or empty
  Index age = 0;
  std::uint64_t seed = 0;
  Index first = 0, count = 0;  // `first` numbers the first path, which fixes the random numbers
};

// The network of a path model, on the device.
class Rollout {
 public:
  virtual ~Rollout() = default;

  static constexpr Index kStepsInTurn = 1024;  // a GPU that drives a display ends a long kernel

  // Returns [path][step][dims]. The context may stop it between turns.
  virtual std::vector<float> run(const Context& context, const PathStart& start, Index steps) = 0;
};

// Work for each of many rows that needs no network. See kernels/math/jobs/job.hpp.
class Jobs {
 public:
  using Kept = std::shared_ptr<void>;

  virtual ~Jobs() = default;

  // Returns the job's sums.
  virtual std::vector<double> run(const math::AnyJob& job) = 0;
  // While the result lives, the array must not change, and no job that points to it copies it to the device.
  [[nodiscard]] virtual Kept keep(std::span<const std::byte> /*array*/) { return nullptr; }
  template <class T>
  [[nodiscard]] Kept keep_all(const std::vector<T>& array) {
    return keep(std::as_bytes(std::span(array)));
  }
};

// It carries the context of all the work that is done on it. One thread at a time may use it.
class Backend {
 public:
  explicit Backend(Context context = {}) : context_(std::move(context)) {}
  virtual ~Backend() = default;

  const Context& context() const { return context_; }

  virtual std::string name() const = 0;
  // Bytes that are equal in two processes that use one GPU, whatever number each gives it. Empty for the CPU.
  virtual std::string identity() const { return ""; }
  // The CPU's instruction set. Empty for a GPU.
  virtual std::optional<std::string> simd() const { return std::nullopt; }
  // Each member has its own optimiser and seed, in place of the plan's.
  virtual std::unique_ptr<Training> score_training(TrainingPlan plan, std::span<const Member> members) = 0;
  std::unique_ptr<Training> training(TrainingPlan plan, const TrainingState& state) {
    const std::array only{Member{plan.optimiser, state, false, plan.source.seed}};
    return score_training(std::move(plan), only);
  }
  virtual std::unique_ptr<Training> regression(const RegressionPlan& /*plan*/,
                                               const TrainingState& /*state*/) {
    throw std::logic_error(name() + " trains only on the batches that it draws");
  }
  // What the head points to must outlive the Training.
  virtual std::unique_ptr<Training> head_training(const NetworkShape& /*net*/, const math::AnyHead& /*head*/,
                                                  std::span<const Member> /*members*/) {
    throw std::logic_error(name() + " trains no head");
  }
  virtual std::unique_ptr<ShapeFlow> shape_flow(const NetworkShape& /*net*/,
                                                std::span<const float> /*weights*/) {
    throw std::logic_error(name() + " solves no learned model");
  }
  virtual std::unique_ptr<ShapeMap> shape_map(const NetworkShape& /*net*/, int /*dims*/,
                                              std::span<const float> /*weights*/) {
    throw std::logic_error(name() + " takes no learned map");
  }
  std::unique_ptr<Evaluator> evaluator(const NetworkShape& net, std::span<const float> weights) {
    return flow({net, {}, weights, {}});
  }
  virtual std::unique_ptr<Flow> flow(const FlowPlan& plan) = 0;
  // With no weights, the paths are those of the anchor.
  virtual std::unique_ptr<Rollout> rollout(const NetworkShape& /*net*/, std::span<const float> /*weights*/) {
    throw std::logic_error(name() + " draws no paths");
  }
  virtual Jobs& jobs() = 0;
  virtual void sort(std::span<double> values) = 0;

 private:
  Context context_;
};

}  // namespace varclock
