// Paths on the device, with a thread for each. All steps are queued, and the host waits once, at the end.
#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/parts.hpp"
#include "kernels/math/path_step.hpp"

namespace varclock::cuda {

// The state is [number][path], so that a warp's accesses are contiguous. The rest is by rows, for cuBLAS.
struct DevicePaths {
  const math::PathRule* rule;
  float *state, *inputs, *outputs, *drawn;
  int output_count;
  Index first, count, steps;
  std::uint64_t seed;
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
__global__ void describe_paths(DevicePaths paths, Index age) {
  const Index row = thread_index();
  if (row >= paths.count) return;
  math::PathRows<kDims>{*paths.rule, {paths.state, paths.count}, age}.describe(
      {paths.inputs, 1, paths.rule->inputs}, math::OnlyRow{row});
}

template <int kDims>
__global__ void draw_steps(DevicePaths paths, Index age, Index step) {
  const Index row = thread_index();
  if (row >= paths.count) return;
  math::PathRows<kDims>{*paths.rule, {paths.state, paths.count}, age}.template draw<CurandPhilox>(
      {paths.outputs, 1, paths.output_count}, paths.seed, step, paths.first,
      {paths.drawn + step * kDims, 1, paths.steps * kDims}, math::OnlyRow{row});
}

namespace {

class CudaRollout final : public Rollout {
 public:
  CudaRollout(std::shared_ptr<Device> gpu, const NetworkShape& net, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), weights_(gpu_, weights) {
    levels_.upload(std::array{Conditions{}});
  }

  std::vector<float> run(const PathStart& start, Index steps) override {
    const Scope scope(gpu_, "draw paths");
    const FullPrecision exact(gpu_);
    const DevicePaths paths = prepare(start, steps);
    const Grid grid = threads_for(start.count);
    launch(gpu_, start_paths, grid, paths, first_state_.data(),
           start.positions.empty() ? nullptr : positions_.data());
    for (Index step = 0; step < steps; ++step) {
      math::with_dims(start.rule.dims, [&](auto dims) {
        if (weights_.size() > 0) {
          launch(gpu_, describe_paths<decltype(dims)::value>, grid, paths, start.age + step);
          network_.output(network_.forward(paths.inputs), false, paths.outputs);
        }
        launch(gpu_, draw_steps<decltype(dims)::value>, grid, paths, start.age + step, step);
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
    if (weights_.size() > 0) {
      network_.prepare({1, start.count}, Network::Mode::kForward);
      network_.condition(levels_.data());
    }
    return {rule_.data(), state_.data(), inputs_.data(), outputs_.data(), drawn_.data(),
            net_.dims,    start.first,   start.count,    steps,           start.seed};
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
