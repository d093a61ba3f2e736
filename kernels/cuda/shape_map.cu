// A learned model's map on the device. A chunk of rows is one wait, and with 64 channels one launch.
#include <algorithm>

#include "kernels/cuda/chip_network.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {

struct MapSolve {
  NetworkShape net;
  math::MapRows rows;
  Index count;
  bool to_noise;
  const float* conditions;
  int stride;  // between two rows' conditions

  // Of the pass for the coordinate j.
  __device__ float input(int j, int i, Index row) const {
    return i < j ? rows.inputs.at(i, row) : i < rows.dims ? 0.0F : conditions[row * stride + i - rows.dims];
  }
};

// A block takes its rows through all coordinates. It takes the network over them a tile at a time, and then a
// thread for each row takes its mixture.
__global__ void __launch_bounds__(kBlock, 2) fused_map(const __grid_constant__ MapSolve solve, int in_block,
                                                       const float* weights, const float* folded) {
  const Index first = Index{blockIdx.x} * in_block;
  const Index last = first + in_block < solve.count ? first + in_block : solve.count;
  SmallChip chip(false);
  chip.expect(weights + solve.net.linear_weight(0));
  for (int j = 0; j < solve.rows.dims; ++j) {
    for (Index row = first + SmallChip::row(); row - SmallChip::row() < last; row += kTileRows) {
      ChipNetwork<SmallChip>{chip, solve.net, weights, folded + Index{j} * solve.net.film_size()}.evaluate(
          row < last, [&](int i) { return solve.input(j, i, row); },
          [&](int i) -> float& { return solve.rows.outputs.at(i, row); });
    }
    __syncthreads();
    if (first + threadIdx.x < last) solve.rows.carry(j, solve.to_noise, math::OnlyRow{first + threadIdx.x});
    __syncthreads();
  }
}

// The other two are for a network that cuBLAS multiplies.
__global__ void map_inputs(const __grid_constant__ MapSolve solve, int j, float* inputs) {
  const Index row = thread_index() / solve.net.inputs;
  if (row < solve.count)
    inputs[thread_index()] = solve.input(j, static_cast<int>(thread_index() % solve.net.inputs), row);
}

__global__ void map_coordinate(const __grid_constant__ MapSolve solve, int j) {
  if (thread_index() < solve.count) solve.rows.carry(j, solve.to_noise, math::OnlyRow{thread_index()});
}

namespace {

class CudaShapeMap final : public ShapeMap {
 public:
  CudaShapeMap(std::shared_ptr<Device> gpu, const NetworkShape& net, int dims, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), dims_(dims), sent_weights_(weights.begin(), weights.end()) {
    weights_.send(sent_weights_);
    levels_.send(groups_);
  }

  void carry(bool to_noise, std::span<const float> conditions, std::span<float> points,
             std::span<float> log_volume) override {
    const Scope scope(gpu_, "map rows");
    const FullPrecision exact(gpu_);
    const Index count = std::ssize(points) / dims_;
    const auto place = [&](Index at) { return at % dims_ * count + at / dims_; };
    planes_.assign(points.size() + count, 0);
    for (Index at = 0; at < std::ssize(points); ++at) planes_[place(at)] = points[at];
    conditions_.send(conditions);
    points_.send(planes_);
    work_.resize((dims_ + math::MapRows::kWork) * count);
    outputs_.resize(net_.dims * count);
    const int others = net_.inputs - dims_;
    const math::Planes shown{work_.data(), count};
    const MapSolve solve{net_,
                         {dims_, {points_.data(), count}, shown, {outputs_.data(), count}, shown.from(dims_)},
                         count,
                         to_noise,
                         conditions_.data(),
                         std::ssize(conditions) > others ? others : 0};
    gpu_.fuses() && net_.width == SmallChip::kWidth ? carry_fused(solve) : carry_by_cublas(solve);
    points_.download(planes_.data());
    for (Index at = 0; at < std::ssize(points); ++at) points[at] = planes_[place(at)];
    for (std::size_t row = 0; row < log_volume.size(); ++row) log_volume[row] += planes_[points.size() + row];
  }

  Index chunk_size() const override { return (Index{1} << 22) / net_.width; }

 private:
  void carry_fused(const MapSolve& solve) {
    network_.prepare({dims_, 0}, Network::Mode::kConditions);
    network_.condition(levels_.data());
    const int in_block = rows_in_block(gpu_, solve.count);
    launch(gpu_, fused_map, {ceil_div(solve.count, in_block), kBlock, SmallChip::kSharedBytes}, solve,
           in_block, weights_.data(), network_.folded());
  }

  void carry_by_cublas(MapSolve solve) {
    solve.rows.outputs = {outputs_.data(), 1, net_.dims};
    inputs_.resize(solve.count * net_.inputs);
    network_.prepare({1, solve.count}, Network::Mode::kForward);
    for (int j = 0; j < dims_; ++j) {
      network_.condition(levels_.data() + j);
      launch(gpu_, map_inputs, threads_for(inputs_.size()), solve, j, inputs_.data());
      network_.evaluate(inputs_.data(), outputs_.data());
      launch(gpu_, map_coordinate, threads_for(solve.count), solve, j);
    }
  }

  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  int dims_;
  std::vector<float> sent_weights_, planes_;
  std::vector<Conditions> groups_ = map_groups(dims_);
  DeviceFloats weights_{gpu_, std::ssize(sent_weights_)};
  Network network_{gpu_, net_, weights_.data()};
  DeviceArray<Conditions> levels_{gpu_};
  DeviceFloats conditions_{gpu_}, points_{gpu_}, work_{gpu_}, inputs_{gpu_}, outputs_{gpu_};
};

}  // namespace

std::unique_ptr<ShapeMap> make_shape_map(std::shared_ptr<Device> gpu, const NetworkShape& net, int dims,
                                         std::span<const float> weights) {
  return std::make_unique<CudaShapeMap>(std::move(gpu), net, dims, weights);
}

}  // namespace varclock::cuda
