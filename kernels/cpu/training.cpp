// One training step on the CPU.
#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/cpu/network.hpp"
#include "kernels/cpu/parts.hpp"
#include "kernels/cpu/point_kernels.hpp"
#include "kernels/math/knots.hpp"

namespace varclock::cpu {
namespace {

constexpr Index kParameterPiece = 8192;

class CpuTraining final : public Training {
 public:
  CpuTraining(const Machine& machine, TrainingPlan plan, TrainingState state)
      : threads_(machine.threads),
        kernels_(machine.points),
        plan_(std::move(plan)),
        state_(std::move(state)),
        network_(machine, plan_.net),
        levels_(plan_.batch.levels),
        inputs_(Index{plan_.batch.levels} * plan_.batch.network_rows() * plan_.net.dims),
        outputs_(inputs_.size()),
        output_gradients_(inputs_.size()),
        losses_(plan_.batch.knots > 0 ? levels_.size() : inputs_.size()),
        gradient_(plan_.net.parameters()) {
    batch_.levels.resize(levels_.size());
    batch_.weight.resize(plan_.batch.points());
    batch_.x.resize(batch_.weight.size() * plan_.net.dims);
    batch_.target.resize(batch_.x.size());
  }

  void draw_batch() override {
    threads_.for_each(plan_.batch.levels, [&](Index slot) {
      batch_.levels[slot] =
          math::pick_level<math::Philox>(plan_.levels.data(), std::ssize(plan_.levels), plan_.batch,
                                         plan_.source.seed, state_.step, static_cast<int>(slot));
      levels_[slot] = batch_.levels[slot].level;
      kernels_.draw_level(plan_, batch_.levels[slot], state_.step, static_cast<int>(slot),
                          points(slot * plan_.batch.draws));
      fill_inputs(slot);
    });
  }

  void loss_and_gradient() override {
    const bool on_knots = plan_.batch.knots > 0;
    network_.set_weights(state_.weights.data(), true);
    network_.condition(levels_);
    const auto loss = [&](Index begin, Index end) { on_knots ? knot_loss(begin) : dense_loss(begin, end); };
    network_.gradient(inputs_, outputs_.data(), output_gradients_.data(), loss, on_knots, gradient_);
    loss_ = static_cast<float>(std::accumulate(losses_.begin(), losses_.end(), 0.0));
    std::vector<double> squares(ceil_div(std::ssize(gradient_), kParameterPiece));
    threads_.for_pieces(std::ssize(gradient_), kParameterPiece, [&](Index begin, Index end) {
      squares[begin / kParameterPiece] = kernels_.sum_of_squares(&gradient_[begin], end - begin);
    });
    norm_ = static_cast<float>(std::sqrt(std::accumulate(squares.begin(), squares.end(), 0.0)));
  }

  void optimiser_step() override {
    if (!math::step_is_finite(loss_, norm_)) return;
    const math::UpdateFactors factors = math::update_factors(plan_.optimiser, state_.step, norm_);
    const ParameterArrays arrays{gradient_.data(), state_.weights.data(), state_.first_moment.data(),
                                 state_.second_moment.data(), state_.ema.data()};
    threads_.for_pieces(std::ssize(gradient_), kParameterPiece, [&](Index begin, Index end) {
      kernels_.adamw(plan_.optimiser, factors, arrays, begin, end);
    });
    ++state_.step;
  }

  void run(Index steps) override {
    for (Index i = 0; i < steps; ++i) {
      draw_batch();
      loss_and_gradient();
      optimiser_step();
    }
  }

  TrainingStatus status() override { return {state_.step, loss_, norm_}; }
  TrainingState state() override { return state_; }
  Batch batch() override { return batch_; }
  std::vector<float> gradient() override { return {gradient_.begin(), gradient_.end()}; }

 private:
  math::Points points(Index row, int coordinate = 0) {
    const Index at = row * plan_.net.dims + coordinate;
    return {&batch_.x[at], &batch_.target[at], &batch_.weight[row]};
  }

  void fill_inputs(Index slot) {
    const BatchShape& shape = plan_.batch;
    float* inputs = &inputs_[slot * shape.network_rows() * plan_.net.dims];
    for (int j = 0; j < plan_.net.dims; ++j) {
      const math::Axis axis = math::axis_of(plan_.head, levels_[slot], j);
      if (shape.knots == 0) {
        kernels_.network_inputs(axis, points(slot * shape.draws, j).x, shape.draws, plan_.net.dims,
                                inputs + j);
        continue;
      }
      const math::KnotGrid grid = math::knot_grid(axis, shape.knots, batch_.levels[slot].knot_shift);
      for (int knot = 0; knot < shape.knots; ++knot) inputs[knot] = math::knot_input(axis, grid, knot);
    }
  }

  void knot_loss(Index first_knot) {
    const Index slot = first_knot / plan_.batch.knots;
    losses_[slot] = kernels_.knot_loss(plan_, batch_.levels[slot], points(slot * plan_.batch.draws),
                                       &outputs_[first_knot], &output_gradients_[first_knot]);
  }

  void dense_loss(Index begin, Index end) {
    while (begin < end) {
      const Index slot = begin / plan_.batch.draws;
      const auto count = static_cast<int>(std::min(end, (slot + 1) * plan_.batch.draws) - begin);
      for (int j = 0; j < plan_.net.dims; ++j) {
        const Index at = begin * plan_.net.dims + j;
        kernels_.dense_loss(math::axis_of(plan_.head, levels_[slot], j), plan_.tail_power, points(begin, j),
                            &outputs_[at], count, plan_.net.dims, &losses_[at], &output_gradients_[at]);
      }
      begin += count;
    }
  }

  Threads threads_;
  const PointKernels& kernels_;
  TrainingPlan plan_;
  TrainingState state_;
  Network network_;
  Batch batch_;
  std::vector<Level> levels_;
  Floats inputs_, outputs_, output_gradients_, losses_, gradient_;
  float loss_ = 0;
  float norm_ = 0;
};

}  // namespace

std::unique_ptr<Training> make_training(const Machine& machine, TrainingPlan plan, TrainingState state) {
  return std::make_unique<CpuTraining>(machine, std::move(plan), std::move(state));
}

}  // namespace varclock::cpu
