// Paths on the device. Each step describes a path's past to the network, and draws from its outputs.
#include <algorithm>

#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/parts.hpp"
#include "kernels/cuda/solve.cuh"
#include "kernels/math/path_step.hpp"

namespace varclock::cuda {

struct DevicePaths {
  const math::PathRule* rule;
  math::Planes state;
  float* drawn;
  Index first, steps, age;
  std::uint64_t seed;
};

__global__ void start_paths(DevicePaths paths, Index count, const float* state, const float* positions) {
  const Index row = thread_index();
  if (row >= count) return;
  const int dims = paths.rule->dims;
  for (int i = 0; i < paths.rule->planes(); ++i)
    paths.state.at(i, row) = i < dims && positions != nullptr ? positions[row * dims + i] : state[i];
}

template <int kDims>
struct PathSolver : DevicePaths {
  static constexpr bool kMayBeHalf = false, kHasTangents = false;
  static constexpr int kWidest = 64;

  __device__ void before(const Solve& solve, Index step, int /*pass*/, Index row) const {
    math::PathRows<kDims>{*rule, state, age + step}.describe(solve.inputs, math::OnlyRow{row});
  }

  __device__ void after(const Solve& solve, Index step, int /*pass*/, Index row) const {
    math::PathRows<kDims>{*rule, state, age + step}.template draw<CurandPhilox>(
        solve.outputs, seed, step, first, {drawn + step * kDims, 1, steps * kDims}, math::OnlyRow{row});
  }
};

namespace {

class CudaRollout final : public Rollout {
 public:
  CudaRollout(std::shared_ptr<Device> gpu, const NetworkShape& net, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), weights_(gpu_, weights) {
    if (net.width != PathSolver<1>::kWidest) throw std::logic_error("the network of paths has 64 channels");
    if (weights.empty()) return;
    levels_.upload(std::array{Conditions{}});
    network_.prepare({1});
    network_.condition(levels_.data());
  }

  std::vector<float> run(const Context& context, const PathStart& start, Index steps) override {
    const Scope scope(gpu_, "draw paths");
    const DevicePaths paths = prepare(start, steps);
    launch(gpu_, start_paths, threads_for(start.count), paths, start.count, first_state_.data(),
           start.positions.empty() ? nullptr : positions_.data());
    for (Index step = 0; step < steps; step += kStepsInTurn) {
      if (step > 0) {
        gpu_.synchronise();
        context.throw_if_stopping();
      }
      const Solve solve{.rows = start.count, .begin = step, .end = std::min(steps, step + kStepsInTurn)};
      math::with_dims(start.rule.dims, [&](auto dims) {
        using Method = PathSolver<decltype(dims)::value>;
        if (weights_.size() > 0) return network_.solve(solve, Method{paths});
        launch(gpu_, plain_solve<Method>, threads_for(solve.rows), solve, Method{paths}, solve.begin,
               solve.end, 0, true);
      });
    }
    return drawn_.download();
  }

 private:
  DevicePaths prepare(const PathStart& start, Index steps) {
    math::PathRule rule = start.rule;
    for (const auto& [ladder, stages] : {std::pair{&rule.measured, &measured_}, {&rule.stated, &stated_}}) {
      if (ladder->stages == nullptr) continue;
      stages->upload(std::span(ladder->stages, ladder->order + 1));
      ladder->stages = stages->data();
    }
    rule_.upload(std::span(&rule, 1));
    first_state_.upload(start.state);
    positions_.upload(start.positions);
    state_.resize(start.count * rule.planes());
    drawn_.resize(start.count * steps * rule.dims);
    return {rule_.data(), {state_.data(), start.count}, drawn_.data(), start.first, steps, start.age,
            start.seed};
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  DeviceFloats weights_;
  Network network_{gpu_, net_, weights_.data()};
  DeviceArray<Conditions> levels_{gpu_};
  DeviceArray<math::PathRule> rule_{gpu_};
  DeviceArray<math::LadderStage> measured_{gpu_}, stated_{gpu_};
  DeviceFloats first_state_{gpu_}, positions_{gpu_}, state_{gpu_}, drawn_{gpu_};
};

}  // namespace

std::unique_ptr<Rollout> make_rollout(std::shared_ptr<Device> gpu, const NetworkShape& net,
                                      std::span<const float> weights) {
  return std::make_unique<CudaRollout>(std::move(gpu), net, weights);
}

}  // namespace varclock::cuda
