// A learned model's flow on the device. A chunk of rows is one wait, and with the fused kernels two launches.
#include <algorithm>

#include "kernels/cuda/chip_network.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {

struct ShapeSolve {
  NetworkShape net;
  Index rows;
  const ShapeStage* stages;
  int stage_count;
  const float* conditions;
  int stride;             // between two rows' conditions
  float *z, *log_volume;  // the second may be null
};

// A tile goes through all stages on the chip. The tangents of a stage share its one pass of the values.
__global__ void __launch_bounds__(kBlock, 2)
    fused_shape(const __grid_constant__ ShapeSolve solve, const float* weights, const float* folded) {
  using Thin = SmallChip::Thin;
  const int dims = solve.net.dims;
  const Index row = Index{blockIdx.x} * kTileRows + lane_index();
  const bool inside = row < solve.rows;
  SmallChip chip(false);
  chip.expect(weights + solve.net.linear_weight(0));
  const SmallChip::Own start = ChipNetwork<SmallChip>{chip, solve.net, weights, folded}.input_layer(
      dims, [&](int j) { return inside ? solve.conditions[row * solve.stride + j - dims] : 0.0F; });
  Thin z = of_coordinates(dims, [&](int, int j) { return inside ? solve.z[row * dims + j] : 0.0F; });
  Thin speeds[kKeptSpeeds] = {};
  float log_volume = 0;
  for (int number = 0; number < solve.stage_count; ++number) {
    const ShapeStage& stage = solve.stages[number];
    const ChipNetwork<SmallChip> network{chip, solve.net, weights,
                                         folded + Index{number} * solve.net.film_size()};
    RegisterTape<SmallChip::Own> tape;
    const Thin inputs = of_coordinates(dims, [&](int i, int) { return math::tail_input(z[i]); });
    const Thin outputs =
        network.outputs(network.through_blocks(network.with_coordinates(inputs, start), tape));
    for (int along = 0; along < dims && solve.log_volume != nullptr; ++along) {
      const Thin slopes =
          network.tangent(of_coordinates(dims, [&](int, int j) { return j == along ? 1.0F : 0.0F; }), tape);
      of_coordinates(dims, [&](int i, int j) {
        return log_volume += j == along ? stage.log_volume(z[i], outputs[i], slopes[i]) : 0.0F;
      });
    }
    z = of_coordinates(dims, [&](int i, int) {
      return stage.moved(z[i], outputs[i], [&](int age) -> float& { return speeds[age].at[i]; });
    });
  }
  if (inside) of_coordinates(dims, [&](int i, int j) { return solve.z[row * dims + j] = z[i]; });
  if (solve.log_volume == nullptr) return;
  log_volume = sum_over_slots(log_volume);
  if (warp_in_block() == 0 && inside) solve.log_volume[row] = log_volume;
}

// The other two are for a network that cuBLAS multiplies.
__global__ void shape_inputs(ShapeSolve solve, int along, float* inputs, float* direction) {
  const Index row = thread_index() / solve.net.inputs;
  const auto j = static_cast<int>(thread_index() % solve.net.inputs);
  if (row >= solve.rows) return;
  const int dims = solve.net.dims;
  inputs[thread_index()] =
      j < dims ? math::tail_input(solve.z[row * dims + j]) : solve.conditions[row * solve.stride + j - dims];
  direction[thread_index()] = j == along ? 1 : 0;
}

// Adds the slope along one coordinate, if there are slopes, and after the last of them moves.
__global__ void shape_stage(ShapeSolve solve, int number, int along, const float* outputs,
                            const float* slopes, float* speeds) {
  const Index at = thread_index();
  const int dims = solve.net.dims;
  if (at >= solve.rows * dims) return;
  const ShapeStage& stage = solve.stages[number];
  if (slopes != nullptr && at % dims == along)
    solve.log_volume[at / dims] += stage.log_volume(solve.z[at], outputs[at], slopes[at]);
  if (along == dims - 1)
    solve.z[at] = stage.moved(solve.z[at], outputs[at],
                              [&](int age) -> float& { return speeds[age * solve.rows * dims + at]; });
}

namespace {

class CudaShapeFlow final : public ShapeFlow {
 public:
  CudaShapeFlow(std::shared_ptr<Device> gpu, const NetworkShape& net, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), sent_weights_(weights.begin(), weights.end()) {
    weights_.send(sent_weights_);
  }

  void carry(std::span<const ShapeStage> stages, std::span<const float> conditions, std::span<float> points,
             std::span<float> log_volume) override {
    const Scope scope(gpu_, "carry rows");
    const FullPrecision exact(gpu_);
    groups_.resize(stages.size());
    std::ranges::transform(stages, groups_.begin(),
                           [](const ShapeStage& stage) { return Conditions{stage.time}; });
    rows_.assign(points.begin(), points.end());
    rows_.resize(points.size() + log_volume.size());
    levels_.send(groups_);
    stages_.send(stages);
    conditions_.send(conditions);
    state_.send(rows_);
    const int others = net_.inputs - net_.dims;
    const ShapeSolve solve{net_,
                           std::ssize(points) / net_.dims,
                           stages_.data(),
                           static_cast<int>(stages.size()),
                           conditions_.data(),
                           std::ssize(conditions) > others ? others : 0,
                           state_.data(),
                           log_volume.empty() ? nullptr : state_.data() + points.size()};
    is_fused() ? carry_fused(solve) : carry_by_cublas(solve);
    state_.download(rows_.data());
    std::copy_n(rows_.begin(), points.size(), points.begin());
    for (std::size_t row = 0; row < log_volume.size(); ++row) log_volume[row] += rows_[points.size() + row];
  }

  Index chunk_size() const override { return (Index{1} << 22) / net_.width; }

 private:
  bool is_fused() const {
    return gpu_.fuses() && net_.width == SmallChip::kWidth && net_.blocks <= kMaxBlocksOnChip;
  }

  void carry_fused(const ShapeSolve& solve) {
    network_.prepare({solve.stage_count, 0}, Network::Mode::kConditions);
    network_.condition(levels_.data());
    launch(gpu_, fused_shape, {ceil_div(solve.rows, kTileRows), kBlock, SmallChip::kSharedBytes}, solve,
           weights_.data(), network_.folded());
  }

  void carry_by_cublas(const ShapeSolve& solve) {
    for (DeviceFloats* array : {&inputs_, &direction_}) array->resize(solve.rows * net_.inputs);
    for (DeviceFloats* array : {&outputs_, &slopes_}) array->resize(solve.rows * net_.dims);
    speeds_.resize(kKeptSpeeds * outputs_.size());
    speeds_.zero();
    const bool has_slopes = solve.log_volume != nullptr;
    network_.prepare({1, solve.rows}, Network::Mode::kDerivative);
    for (int number = 0; number < solve.stage_count; ++number) {
      network_.condition(levels_.data() + number);
      for (int along = has_slopes ? 0 : net_.dims - 1; along < net_.dims; ++along) {
        launch(gpu_, shape_inputs, threads_for(inputs_.size()), solve, along, inputs_.data(),
               direction_.data());
        const float* h = has_slopes ? network_.forward_derivative(inputs_.data(), direction_.data())
                                    : network_.forward(inputs_.data());
        network_.output(h, false, outputs_.data());
        if (has_slopes) network_.output(h, true, slopes_.data());
        launch(gpu_, shape_stage, threads_for(outputs_.size()), solve, number, along, outputs_.data(),
               has_slopes ? slopes_.data() : nullptr, speeds_.data());
      }
    }
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  std::vector<float> sent_weights_, rows_;  // the second is the points, then the volumes
  std::vector<Conditions> groups_;
  DeviceFloats weights_{gpu_, std::ssize(sent_weights_)};
  Network network_{gpu_, net_, weights_.data()};
  DeviceArray<Conditions> levels_{gpu_};
  DeviceArray<ShapeStage> stages_{gpu_};
  DeviceFloats conditions_{gpu_}, state_{gpu_};
  DeviceFloats inputs_{gpu_}, direction_{gpu_}, outputs_{gpu_}, slopes_{gpu_}, speeds_{gpu_};
};

}  // namespace

std::unique_ptr<ShapeFlow> make_shape_flow(std::shared_ptr<Device> gpu, const NetworkShape& net,
                                           std::span<const float> weights) {
  return std::make_unique<CudaShapeFlow>(std::move(gpu), net, weights);
}

}  // namespace varclock::cuda
