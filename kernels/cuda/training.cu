// One training step on the device. All memory is allocated here at the start, and a step is one graph.
#include <optional>

#include "kernels/cuda/adamw.cuh"
#include "kernels/cuda/corruption.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {
namespace {

class CudaTraining final : public Training {
 public:
  CudaTraining(std::shared_ptr<Device> gpu, TrainingPlan plan, const TrainingState& state)
      : owner_(std::move(gpu)),
        plan_(std::move(plan)),
        weights_(gpu_, state.weights),
        ema_(gpu_, state.ema),
        first_moment_(gpu_, state.first_moment),
        second_moment_(gpu_, state.second_moment),
        status_(gpu_, std::vector{TrainingStatus{.step = state.step}}) {
    network_.prepare({shape_.levels, shape_.network_rows()}, Network::Mode::kTraining);
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    launch(gpu_, pick_levels, threads_for(shape_.levels), shape_, plan_.source.seed, status_.data(),
           level_table_.data(), level_table_.size(), picked_.data(), levels_.data());
    launch(gpu_, corrupt, threads_for(Index{shape_.levels} * shape_.distinct_draws()), shape_, plan_.source,
           status_.data(), entrance_.data(), picked_.data(), x_.data(), target_.data(),
           point_weights_.data());
    launch(gpu_, batch_inputs, threads_for(inputs_.size()), shape_, plan_.head, picked_.data(), x_.data(),
           inputs_.data());
  }

  void loss_and_gradient() override {
    const Scope scope(gpu_, "loss and gradient");
    network_.condition(levels_.data());
    network_.output(network_.forward(inputs_.data()), false, outputs_.data());
    evaluate_loss();
    network_.backward(inputs_.data(), output_gradients_.data(), gradient_.data());
    launch(gpu_, square_gradient, {squares_.size(), kBlock, kBlockSumBytes}, gradient_.data(),
           plan_.net.parameters(), squares_.data());
    launch(gpu_, summarise_step, {1, kBlock, kBlockSumBytes}, losses_.data(), losses_.size(), squares_.data(),
           squares_.size(), status_.data());
  }

  void optimiser_step() override {
    const Scope scope(gpu_, "optimiser step");
    launch(gpu_, plan_update, {1, 1}, plan_.optimiser, status_.data(), update_.data());
    launch(gpu_, clip_adamw_ema, threads_for(gradient_.size()), plan_.optimiser, update_.data(),
           plan_.net.parameters(), gradient_.data(), weights_.data(), first_moment_.data(),
           second_moment_.data(), ema_.data());
  }

  void run(Index steps) override {
    const Scope scope(gpu_, "training steps");
    if (!graph_) {
      // Once outside the graph, which changes no weight, so that cuBLAS has set itself up before recording.
      draw_batch();
      loss_and_gradient();
      graph_.emplace(gpu_, [this] {
        draw_batch();
        loss_and_gradient();
        optimiser_step();
      });
    }
    for (Index i = 0; i < steps; ++i) graph_->replay();
  }

  TrainingStatus status() override {
    const Scope scope(gpu_, "read status");
    return status_.download()[0];
  }
  TrainingState state() override {
    const Scope scope(gpu_, "read state");
    return {weights_.download(), ema_.download(), first_moment_.download(), second_moment_.download(),
            status().step};
  }
  Batch batch() override {
    const Scope scope(gpu_, "read batch");
    return {picked_.download(), x_.download(), target_.download(), point_weights_.download()};
  }
  std::vector<float> gradient() override {
    const Scope scope(gpu_, "read gradient");
    return gradient_.download();
  }

 private:
  Index loss_blocks() const {
    return shape_.knots > 0 ? Index{shape_.levels} * slices_per_level(shape_) : ceil_div(x_.size(), kBlock);
  }

  void evaluate_loss() {
    if (shape_.knots == 0) {
      launch(gpu_, dense_loss, {loss_blocks(), kBlock, kBlockSumBytes}, shape_, plan_.head, plan_.tail_power,
             levels_.data(), x_.data(), target_.data(), point_weights_.data(), outputs_.data(),
             output_gradients_.data(), losses_.data());
      return;
    }
    launch(gpu_, knot_loss, {loss_blocks(), kBlock, kKnotLossBytes}, shape_, plan_.head, plan_.tail_power,
           picked_.data(), x_.data(), target_.data(), point_weights_.data(), outputs_.data(),
           slice_gradients_.data(), losses_.data());
    sum_rows(gpu_, slice_gradients_.data(), shape_.knots, slices_per_level(shape_), shape_.levels,
             shape_.knots, output_gradients_.data());
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  TrainingPlan plan_;
  BatchShape shape_ = plan_.batch;

  DeviceFloats weights_, ema_, first_moment_, second_moment_;
  DeviceArray<TrainingStatus> status_;
  DeviceArray<Update> update_{gpu_, 1};
  DeviceFloats gradient_{gpu_, plan_.net.parameters()};

  DeviceFloats entrance_{gpu_, plan_.entrance};
  DeviceArray<Level> level_table_{gpu_, plan_.levels}, levels_{gpu_, shape_.levels};
  DeviceArray<BatchLevel> picked_{gpu_, shape_.levels};
  DeviceFloats point_weights_{gpu_, shape_.points()};
  DeviceFloats x_{gpu_, shape_.points() * plan_.net.dims}, target_{gpu_, x_.size()};

  DeviceFloats inputs_{gpu_, Index{shape_.levels} * shape_.network_rows() * plan_.net.dims};
  DeviceFloats outputs_{gpu_, inputs_.size()}, output_gradients_{gpu_, inputs_.size()};
  DeviceFloats slice_gradients_{gpu_, loss_blocks() * shape_.knots};
  DeviceArray<double> losses_{gpu_, loss_blocks()};
  DeviceArray<double> squares_{gpu_, ceil_div(gradient_.size(), kNormBlockValues)};

  Network network_{gpu_, plan_.net, weights_.data()};
  std::optional<Graph> graph_;
};

}  // namespace

std::unique_ptr<Training> make_training(std::shared_ptr<Device> gpu, TrainingPlan plan,
                                        const TrainingState& state) {
  return std::make_unique<CudaTraining>(std::move(gpu), std::move(plan), state);
}

}  // namespace varclock::cuda
