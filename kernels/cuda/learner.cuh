// What training on the device is, whatever the batches: the gradient, its norm, and the optimiser's step.
#pragma once

#include <numeric>

#include "kernels/backend.hpp"
#include "kernels/cuda/adamw.cuh"
#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/network.hpp"

namespace varclock::cuda {

class Learner : public Training {
 public:
  void loss_and_gradient() final {
    const Scope scope(gpu_, "loss and gradient");
    network_.condition(groups_.data());
    pass_.goes_forward = true;
    const AnyLoss chosen = loss();
    network_.run(pass_, chosen);
  }

  void optimiser_step() final {
    const Scope scope(gpu_, "optimiser step");
    launch(gpu_, clip_adamw_ema, {network_.squares().size(), kBlock, kBlockSumBytes}, optimiser_, net_,
           record_.data(), network_.squares().data(), network_.gradient().data(), weights_.data(),
           first_moment_.data(), second_moment_.data(), ema_.data());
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
    const std::vector<double> squares = network_.squares().download();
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
    return network_.gradient().download();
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
        record_(gpu_, std::vector{StepRecord{.step = state.step}}) {}

  // Allocates only when a batch is larger than any before.
  void prepare(const Tiling& tiling) {
    groups_.resize(tiling.levels);
    inputs_.resize(tiling.rows() * net_.inputs);
    outputs_.resize(2 * tiling.rows() * net_.dims);
    const math::Planes outputs{outputs_.data(), tiling.rows()};
    pass_ = {by_rows(inputs_.data(), net_.inputs), outputs, outputs.from(net_.dims)};
    network_.prepare(tiling, Network::Mode::kTraining, record_.data());
  }

  // Of the batch that has been drawn. One that needs more than a row's outputs goes forward itself.
  virtual AnyLoss loss() = 0;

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
  DeviceFloats inputs_{gpu_}, outputs_{gpu_};  // the second also has their gradient
  Pass pass_;
  Network network_{gpu_, net_, weights_.data(), gpu_.precision()};

 private:
  std::optional<Graph> graph_;
};

}  // namespace varclock::cuda
