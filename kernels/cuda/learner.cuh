// What training on the device is, whatever the batches: the gradient, its norm, and the optimiser's step.
#pragma once

#include <numeric>

#include "kernels/backend.hpp"
#include "kernels/cuda/adamw.cuh"
#include "kernels/cuda/network.hpp"

namespace varclock::cuda {

class Learner : public Training {
 public:
  void loss_and_gradient() final {
    const Scope scope(gpu_, "loss and gradient");
    network_.condition(groups_.data());
    if (network_.is_fused()) {
      network_.fused_gradient(inputs_.data(), fused_loss(), gradient_.data());
    } else {
      network_.output(network_.forward(inputs_.data()), false, outputs_.data());
      evaluate_loss();
      network_.backward(inputs_.data(), output_gradients_.data(), gradient_.data());
    }
    launch(gpu_, square_gradient, {squares_.size(), kBlock, kBlockSumBytes}, gradient_.data(),
           net_.parameters(), squares_.data(), losses_.data(), losses_.size(), record_.data());
  }

  void optimiser_step() final {
    const Scope scope(gpu_, "optimiser step");
    launch(gpu_, clip_adamw_ema, {squares_.size(), kBlock, kBlockSumBytes}, optimiser_, record_.data(),
           squares_.data(), net_.parameters(), gradient_.data(), weights_.data(), first_moment_.data(),
           second_moment_.data(), ema_.data());
  }

  // A step is one graph.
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

  TrainingStatus status() final {
    const Scope scope(gpu_, "read status");
    const StepRecord record = record_.download()[0];
    const std::vector<double> squares = squares_.download();
    return {record.step, record.loss,
            static_cast<float>(std::sqrt(std::reduce(squares.begin(), squares.end())))};
  }

  TrainingState state() final {
    const Scope scope(gpu_, "read state");
    return {weights_.download(), ema_.download(), first_moment_.download(), second_moment_.download(),
            status().step};
  }

  std::vector<float> gradient() final {
    const Scope scope(gpu_, "read gradient");
    return gradient_.download();
  }

 protected:
  Learner(std::shared_ptr<Device> gpu, const NetworkShape& net, const OptimiserSettings& optimiser,
          const TrainingState& state)
      : owner_(std::move(gpu)),
        net_(net),
        optimiser_(optimiser),
        weights_(gpu_, state.weights),
        ema_(gpu_, state.ema),
        first_moment_(gpu_, state.first_moment),
        second_moment_(gpu_, state.second_moment),
        record_(gpu_, std::vector{StepRecord{.step = state.step}}) {
    squares_.zero();
  }

  // Allocates only when a batch is larger than any before. `loss_blocks` are those of evaluate_loss().
  void prepare(const Tiling& tiling, Index loss_blocks, bool fuses_loss = true) {
    groups_.resize(tiling.levels);
    inputs_.resize(tiling.rows() * net_.inputs);
    for (DeviceFloats* array : {&outputs_, &output_gradients_}) array->resize(tiling.rows() * net_.dims);
    network_.prepare(tiling, Network::Mode::kTraining);
    losses_.resize(fuses_loss && network_.is_fused() ? network_.fused_losses() : loss_blocks);
  }

  // Turns outputs_ into output_gradients_, and each block's share of the loss into losses_.
  virtual void evaluate_loss() = 0;
  // What takes its place in the fused pass.
  virtual FusedLoss fused_loss() = 0;

  void one_step() {
    draw_batch();
    loss_and_gradient();
    optimiser_step();
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  OptimiserSettings optimiser_;
  DeviceFloats weights_, ema_, first_moment_, second_moment_;
  DeviceArray<StepRecord> record_;
  DeviceArray<Conditions> groups_{gpu_};
  DeviceFloats inputs_{gpu_}, outputs_{gpu_}, output_gradients_{gpu_};
  DeviceArray<double> losses_{gpu_};

  Network network_{gpu_, net_, weights_.data()};

 private:
  DeviceFloats gradient_{gpu_, net_.parameters()};
  DeviceArray<double> squares_{gpu_, ceil_div(gradient_.size(), kParametersInBlock)};
  std::optional<Graph> graph_;
};

}  // namespace varclock::cuda
