// Paths on the device. A block takes its own through all their steps: a thread for each describes its past
// and draws, and between those the block takes the network over them, a tile at a time.
#include <algorithm>
#include "kernels/cuda/chip_network.cuh"
#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/parts.hpp"
#include "kernels/math/path_step.hpp"

namespace varclock::cuda {

// The state, inputs and outputs are [number][path], so that a warp's accesses are contiguous.
struct DevicePaths {
  const math::PathRule* rule;
  float *state, *inputs, *outputs, *drawn;
  Index first, count, steps, age;
  std::uint64_t seed;
  int in_block;
  NetworkShape net;
  const float *weights, *folded;  // null for the anchor alone
};

__global__ void start_paths(DevicePaths paths, const float* state, const float* positions) {
  const Index row = thread_index();
  if (row >= paths.count) return;
  const int dims = paths.rule->dims;
  for (int i = 0; i < paths.rule->planes(); ++i)
    paths.state[i * paths.count + row] =
        i < dims && positions != nullptr ? positions[row * dims + i] : state[i];
}

template <int kDims>
__global__ void __launch_bounds__(kBlock, 2)
    roll_out(const __grid_constant__ DevicePaths paths, Index begin, Index end) {
  const Index first = Index{blockIdx.x} * paths.in_block;
  const Index last = first + paths.in_block < paths.count ? first + paths.in_block : paths.count;
  const math::OnlyRow own{first + threadIdx.x};
  const math::Planes inputs{paths.inputs, paths.count};
  const math::Planes outputs{paths.outputs, paths.count};
  SmallChip chip(false);
  for (Index step = begin; step < end; ++step) {
    const math::PathRows<kDims> rows{*paths.rule, {paths.state, paths.count}, paths.age + step};
    if (paths.weights != nullptr && own.row < last) rows.describe(inputs, own);
    for (Index tile = first; tile < last && paths.weights != nullptr; tile += kTileRows) {
      const Index row = tile + SmallChip::row();
      ChipNetwork<SmallChip>{chip, paths.net, paths.weights, paths.folded}.evaluate(
          row < last, [&](int j) { return inputs.at(j, row); },
          [&](int j) -> float& { return outputs.at(j, row); });
    }
    __syncthreads();
    if (own.row < last)
      rows.template draw<CurandPhilox>(outputs, paths.seed, step, paths.first,
                                       {paths.drawn + step * kDims, 1, paths.steps * kDims}, own);
  }
}

namespace {

class CudaRollout final : public Rollout {
 public:
  CudaRollout(std::shared_ptr<Device> gpu, const NetworkShape& net, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), weights_(gpu_, weights) {
    if (net.width != SmallChip::kWidth) throw std::logic_error("the network of paths has 64 channels");
    if (weights.empty()) return;
    levels_.upload(std::array{Conditions{}});
    network_.prepare({1, 0}, Network::Mode::kConditions);
    network_.condition(levels_.data());
  }

  std::vector<float> run(const PathStart& start, Index steps) override {
    const Scope scope(gpu_, "draw paths");
    constexpr Index kStepsInLaunch = 1024;  // a GPU that drives a display ends a long kernel
    const DevicePaths paths = prepare(start, steps);
    launch(gpu_, start_paths, threads_for(start.count), paths, first_state_.data(),
           start.positions.empty() ? nullptr : positions_.data());
    for (Index step = 0; step < steps; step += kStepsInLaunch) {
      math::with_dims(start.rule.dims, [&](auto dims) {
        launch(gpu_, roll_out<decltype(dims)::value>,
               {ceil_div(start.count, paths.in_block), kBlock, SmallChip::kSharedBytes}, paths, step,
               std::min(steps, step + kStepsInLaunch));
      });
    }
    return drawn_.download();
  }

 private:
  DevicePaths prepare(const PathStart& start, Index steps) {
    math::PathRule rule = start.rule;
    for (const auto& [lattice, stages] : {std::pair{&rule.measured, &measured_}, {&rule.stated, &stated_}}) {
      if (lattice->stages == nullptr) continue;
      stages->upload(std::span(lattice->stages, lattice->order + 1));
      lattice->stages = stages->data();
    }
    rule_.upload(std::span(&rule, 1));
    first_state_.upload(start.state);
    positions_.upload(start.positions);
    state_.resize(start.count * rule.planes());
    inputs_.resize(start.count * net_.inputs);
    outputs_.resize(start.count * net_.dims);
    drawn_.resize(start.count * steps * rule.dims);
    const int in_block = rows_in_block(gpu_, start.count);
    return {rule_.data(), state_.data(), inputs_.data(),  outputs_.data(),  drawn_.data(),
            start.first,  start.count,   steps,           start.age,        start.seed,
            in_block,     net_,          weights_.data(), network_.folded()};
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  DeviceFloats weights_;
  Network network_{gpu_, net_, weights_.data()};
  DeviceArray<Conditions> levels_{gpu_};
  DeviceArray<math::PathRule> rule_{gpu_};
  DeviceArray<math::LatticeStage> measured_{gpu_}, stated_{gpu_};
  DeviceFloats first_state_{gpu_}, positions_{gpu_}, state_{gpu_};
  DeviceFloats inputs_{gpu_}, outputs_{gpu_}, drawn_{gpu_};
};

}  // namespace

std::unique_ptr<Rollout> make_rollout(std::shared_ptr<Device> gpu, const NetworkShape& net,
                                      std::span<const float> weights) {
  return std::make_unique<CudaRollout>(std::move(gpu), net, weights);
}

}  // namespace varclock::cuda
