// What training on the device is, whatever the batches: the gradient, its norm, and the optimiser's step.
#pragma once

#include <algorithm>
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
    differentiate();
  }

  void optimiser_step() final {
    const Scope scope(gpu_, "optimiser step");
    launch(gpu_, clip_adamw_ema, {network_.squares().size() / members_, kBlock, kBlockSumBytes, members_},
           optimisers_.data(), net_, record_.data(), network_.squares().data(), network_.gradient().data(),
           part(0), part(1), part(2), part(3));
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
    const std::vector<StepRecord> records = record_.download();
    const auto last = std::ranges::min_element(records, {}, [](const StepRecord& one) {
      return std::pair{one.is_stopped, one.step};
    });
    const std::vector<double> squares = network_.squares().download();
    const Index count = std::ssize(squares) / members_;
    const auto own = squares.begin() + (last - records.begin()) * count;
    return {last->step, last->loss, static_cast<float>(std::sqrt(std::reduce(own, own + count)))};
  }

  std::vector<TrainingState> states() final {
    const Scope scope(gpu_, "read state");
    const std::vector<StepRecord> records = record_.download();
    const std::vector<float> all = state_.download();
    std::vector<TrainingState> states(members_);
    for (int member = 0; member < members_; ++member) {
      states[member].step = records[member].step;
      for (int i = 0; i < 4; ++i) {
        const auto first = all.begin() + start_of(i, member);
        (states[member].*kParts[i]).assign(first, first + net_.parameters());
      }
    }
    return states;
  }

  std::vector<float> gradient() final {
    const Scope scope(gpu_, "read gradient");
    std::vector<float> all = network_.gradient().download();
    all.resize(net_.parameters());
    return all;
  }

 protected:
  Learner(const std::shared_ptr<Device>& gpu, const NetworkShape& net, std::span<const Member> members,
          bool may_be_half = true)
      : owner_(gpu),
        net_(net),
        members_(static_cast<int>(members.size())),
        network_(gpu_, net_, state_.data(), may_be_half ? gpu_.precision() : Precision::kFp32) {
    std::vector<float> all(state_.size());
    std::vector<StepRecord> records(members_);
    std::vector<OptimiserSettings> optimisers(members_);
    for (int member = 0; member < members_; ++member) {
      const auto& [optimiser, state, is_stopped, seed] = members[member];
      for (int i = 0; i < 4; ++i) std::ranges::copy(state.*kParts[i], all.begin() + start_of(i, member));
      records[member] = {.step = state.step, .seed = seed, .is_stopped = is_stopped};
      optimisers[member] = optimiser;
    }
    state_.upload(all);
    record_.upload(records);
    optimisers_.upload(optimisers);
  }

  // Allocates only when a batch is larger than any before.
  void prepare(int levels, Index rows_per_level) {
    const Index rows = members_ * levels * rows_per_level;
    groups_.resize(Index{members_} * levels);
    inputs_.resize(rows * net_.inputs);
    outputs_.resize(2 * rows * net_.dims);
    const math::Planes outputs{outputs_.data(), rows};
    pass_ = {by_rows(inputs_.data(), net_.inputs), outputs, outputs.from(net_.dims)};
    network_.prepare({levels, rows_per_level, members_}, Network::Mode::kTraining, record_.data());
  }

  // Takes the network through pass_, with the loss of the batch that has been drawn.
  virtual void differentiate() = 0;

  // For a loss that needs more than the device has of one row.
  void go_forward() {
    network_.forward(pass_.inputs, pass_.outputs);
    pass_.goes_forward = false;
  }

  Batch first_member(Batch all) const {
    all.levels.resize(all.levels.size() / members_);
    for (std::vector<float>* array : {&all.x, &all.target, &all.weight})
      array->resize(array->size() / members_);
    return all;
  }

  void one_step() {
    draw_batch();
    loss_and_gradient();
    optimiser_step();
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  int members_;
  DeviceFloats state_{gpu_, start_of(4, 0)};  // [part][member][parameter]
  DeviceArray<StepRecord> record_{gpu_};
  DeviceArray<Conditions> groups_{gpu_};
  DeviceFloats inputs_{gpu_}, outputs_{gpu_};  // the second also has their gradient
  Pass pass_;
  Network network_;

 private:
  static constexpr std::array<std::vector<float> TrainingState::*, 4> kParts{
      &TrainingState::weights, &TrainingState::first_moment, &TrainingState::second_moment,
      &TrainingState::ema};

  Index start_of(int number, int member) const { return (number * members_ + member) * member_stride(net_); }
  float* part(int number) const { return state_.data() + start_of(number, 0); }

  DeviceArray<OptimiserSettings> optimisers_{gpu_};
  std::optional<Graph> graph_;
};

}  // namespace varclock::cuda
