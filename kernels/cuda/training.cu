// The two sources of batches for training on the device.
#include <optional>

#include "kernels/cuda/corruption.cuh"
#include "kernels/cuda/learner.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {
namespace {

// Entrance points with their kicks. All memory is allocated at the start, and a step is one graph.
class CudaTraining final : public Learner {
 public:
  CudaTraining(std::shared_ptr<Device> gpu, TrainingPlan plan, const TrainingState& state)
      : Learner(std::move(gpu), plan.net, plan.optimiser, state), plan_(std::move(plan)) {
    plan_.source.shares = shares_.data();
    prepare({shape_.levels, shape_.network_rows()}, loss_blocks(), shape_.knots == 0);
  }

  void draw_batch() override {
    const Scope scope(gpu_, "draw batch");
    const Corruption batch{shape_,
                           plan_.source,
                           plan_.head,
                           entrance_.data(),
                           level_table_.data(),
                           level_table_.size(),
                           {mixtures_.data(), plan_.head.parts, net_.dims},
                           {planes_.data(), shape_.points(), net_.dims},
                           picked_.data(),
                           groups_.data(),
                           x_.data(),
                           target_.data(),
                           point_weights_.data(),
                           inputs_.data()};
    launch(gpu_, corrupt, {Index{shape_.levels} * batch.slices(), kBlock, sizeof(BatchLevel)}, batch,
           record_.data());
  }

  void run(Index steps) override {
    const Scope scope(gpu_, "training steps");
    if (!graph_ && steps > 0) {
      // The first step is not recorded, so that cuBLAS has set itself up. A profiler finds it by this name.
      {
        const Scope step(gpu_, "whole step");
        one_step();
      }
      --steps;
      graph_.emplace(gpu_, [this] { one_step(); });
    }
    for (Index i = 0; i < steps && graph_; ++i) graph_->replay();
  }

  Batch batch() override {
    const Scope scope(gpu_, "read batch");
    return {picked_.download(), x_.download(), target_.download(), point_weights_.download()};
  }

 private:
  Index loss_blocks() const {
    return shape_.knots > 0 ? Index{shape_.levels} * slices_per_level(shape_) : ceil_div(x_.size(), kBlock);
  }

  void evaluate_loss() override {
    if (shape_.knots == 0) {
      launch(gpu_, dense_loss, {loss_blocks(), kBlock, kBlockSumBytes}, shape_, plan_.head, plan_.tail_power,
             picked_.data(), x_.data(), target_.data(), point_weights_.data(), outputs_.data(),
             output_gradients_.data(), losses_.data());
      return;
    }
    knot_slices();
    sum_rows(gpu_, {{{slice_gradients_.data(), shape_.knots, slices_per_level(shape_), shape_.levels,
                      shape_.knots, output_gradients_.data()}}});
  }

  // A knot's gradient needs the whole table of its level, so that is made first.
  FusedLoss fused_loss() override {
    if (shape_.knots == 0)
      return {FusedLoss::Kind::kPull,
              nullptr,
              target_.data(),
              point_weights_.data(),
              0,
              losses_.data(),
              x_.data(),
              picked_.data(),
              plan_.head,
              plan_.tail_power};
    network_.fused_outputs(inputs_.data(), outputs_.data());
    knot_slices();
    return {FusedLoss::Kind::kGivenGradient, nullptr, slice_gradients_.data(), nullptr,
            slices_per_level(shape_)};
  }

  void knot_slices() {
    launch(gpu_, knot_loss, {loss_blocks(), kBlock, knot_loss_bytes(shape_.knots)}, shape_, plan_.head,
           plan_.tail_power, picked_.data(), x_.data(), target_.data(), point_weights_.data(),
           outputs_.data(), slice_gradients_.data(), losses_.data());
  }

  TrainingPlan plan_;
  BatchShape shape_ = plan_.batch;
  DeviceFloats entrance_{gpu_, plan_.entrance};
  DeviceArray<double> shares_{gpu_, plan_.shares};
  DeviceArray<Level> level_table_{gpu_, plan_.levels};
  DeviceArray<BatchLevel> picked_{gpu_, shape_.levels};
  DeviceFloats point_weights_{gpu_, shape_.points()};
  DeviceFloats x_{gpu_, shape_.points() * plan_.net.dims}, target_{gpu_, x_.size()};
  DeviceFloats slice_gradients_{gpu_, loss_blocks() * shape_.knots};
  DeviceFloats mixtures_{gpu_, plan_.mixtures};
  DeviceFloats planes_{gpu_,
                       plan_.head.parts > 0 ? shape_.points() * math::MixturePlanes::count(net_.dims) : 0};
  std::optional<Graph> graph_;
};

// The caller's rows. Each step waits for their copy, so there is no graph.
class CudaRegression final : public Learner {
 public:
  CudaRegression(std::shared_ptr<Device> gpu, const RegressionPlan& plan, const TrainingState& state)
      : Learner(std::move(gpu), plan.net, plan.optimiser, state), batch_of_(plan.batch_of) {
    if (plan.loss) throw std::logic_error("a GPU trains only on the squared error");
  }

  void draw_batch() override {
    const Scope scope(gpu_, "take batch");
    const RowBatch rows = batch_of_(status().step);
    const auto groups = static_cast<int>(rows.groups.size());
    prepare({groups, std::ssize(rows.weights) / groups}, ceil_div(std::ssize(rows.targets), kBlock));
    groups_.upload(rows.groups);
    inputs_.upload(rows.inputs);
    targets_.upload(rows.targets);
    row_weights_.upload(rows.weights);
  }

  void run(Index steps) override {
    const Scope scope(gpu_, "training steps");
    for (Index i = 0; i < steps; ++i) one_step();
  }

  Batch batch() override {
    const Scope scope(gpu_, "read batch");
    return {{}, inputs_.download(), targets_.download(), row_weights_.download()};
  }

 private:
  void evaluate_loss() override {
    launch(gpu_, regression_loss, {losses_.size(), kBlock, kBlockSumBytes}, targets_.size(), net_.dims,
           targets_.data(), row_weights_.data(), outputs_.data(), output_gradients_.data(), losses_.data());
  }

  FusedLoss fused_loss() override {
    return {FusedLoss::Kind::kSquaredError, nullptr, targets_.data(), row_weights_.data(), 0, losses_.data()};
  }

  std::function<RowBatch(Index)> batch_of_;
  DeviceFloats targets_{gpu_}, row_weights_{gpu_};
};

}  // namespace

std::unique_ptr<Training> make_training(std::shared_ptr<Device> gpu, TrainingPlan plan,
                                        const TrainingState& state) {
  return std::make_unique<CudaTraining>(std::move(gpu), std::move(plan), state);
}

std::unique_ptr<Training> make_regression(std::shared_ptr<Device> gpu, const RegressionPlan& plan,
                                          const TrainingState& state) {
  return std::make_unique<CudaRegression>(std::move(gpu), plan, state);
}

}  // namespace varclock::cuda
