// The input and output layers. They are mostly a few values wide, which is too thin for cuBLAS.
#pragma once

#include "kernels/cuda/norm_film_silu.cuh"
#include "kernels/cuda/output_layer.cuh"

namespace varclock::cuda {

// wide[row] = bias + thin[row] matrix. It is the input layer, and the output layer's transpose.
__global__ void widen(NetworkShape net, Tiling tiling, int count, const float* matrix, const float* bias,
                      const float* thin, float* wide) {
  const Tile tile = tiling.tile(blockIdx.x);
  const unsigned channel = 4 * threadIdx.x;
  for (Index row = tile.first_row + threadIdx.y; row < tile.first_row + tile.rows; row += blockDim.y) {
    Quad sum = bias != nullptr ? Quad::load(bias + channel) : Quad::all(0);
    for (int j = 0; j < count; ++j)
      sum = sum + Quad::load(matrix + j * net.width + channel) * thin[row * count + j];
    sum.store(wide + row * net.width + channel);
  }
}

__global__ void output_forward(NetworkShape net, Index rows, const float* weights, const float* h,
                               bool tangent, float* outputs) {
  const Index row = warp_index();
  if (row >= rows) return;
  for (int first = 0; first < net.dims; first += kWarp) {
    const float output = output_layer(net, weights, h + row * net.width, tangent, first);
    if (first + lane_index() < net.dims) outputs[row * net.dims + first + lane_index()] = output;
  }
}

// The gradients of either end's matrix and bias, for one tile. One thread for each channel.
__global__ void ends_backward(NetworkShape net, Tiling tiling, bool is_input, const float* thin,
                              const float* wide, float* tile_sums) {
  const Tile tile = tiling.tile(blockIdx.x);
  const TileSums layout{net};
  const auto c = static_cast<int>(threadIdx.x);
  float* sums = tile_sums + Index{blockIdx.x} * layout.size();
  const auto over_rows = [&](auto term) {
    float sum = 0;
    for (int i = 0; i < tile.rows; ++i) sum += term(tile.first_row + i);
    return sum;
  };
  float* matrix = sums + layout.parameter(is_input ? net.input_weight() : net.output_weight());
  const int count = is_input ? net.inputs : net.dims;
  for (int j = 0; j < count; ++j) {
    matrix[j * net.width + c] =
        over_rows([&](Index row) { return thin[row * count + j] * wide[row * net.width + c]; });
  }
  if (is_input) {
    sums[layout.parameter(net.input_bias()) + c] =
        over_rows([&](Index row) { return wide[row * net.width + c]; });
  } else if (c < kMaxTrainedOutputs) {
    sums[layout.output_bias() + c] =
        over_rows([&](Index row) { return c < net.dims ? thin[row * net.dims + c] : 0.0F; });
  }
}

}  // namespace varclock::cuda
