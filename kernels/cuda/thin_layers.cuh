// The plain network's input and output layers. They are mostly a few values wide, which is too thin for
// cuBLAS. `matrix` and `bias` are offsets among the weights, and a bias of 0 stands for none.
#pragma once

#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/tiles.hpp"

namespace varclock::cuda {

struct ThinLayer {
  int count, matrix, bias;  // the matrix is [count][width]
  math::Planes thin;
};

// The input layer, and the output layer's transpose.
__global__ void thin_to_wide(const __grid_constant__ NetworkView view, ThinLayer layer, float* wide) {
  const Tile tile = view.tiling.tile(blockIdx.x, member_index());
  const int width = view.net.width;
  const float* weights = view.weights(member_index()) + 4 * threadIdx.x;
  for (Index row = tile.first_row + threadIdx.y; row < tile.first_row + tile.rows; row += blockDim.y) {
    Floats4 sum = layer.bias > 0 ? Floats4::load(weights + layer.bias) : Floats4{};
    for (int j = 0; j < layer.count; ++j)
      sum = sum + Floats4::load(weights + layer.matrix + j * width) * layer.thin.at(j, row);
    sum.store(wide + row * width + 4 * threadIdx.x);
  }
}

// The output layer, and the input layer's transpose. One warp for each row.
__global__ void wide_to_thin(const __grid_constant__ NetworkView view, ThinLayer layer, const float* wide) {
  if (thread_index() / kWarp >= view.tiling.rows()) return;
  const Index row = member_index() * view.tiling.rows() + thread_index() / kWarp;
  const int width = view.net.width;
  const float* weights = view.weights(member_index());
  for (int j = 0; j < layer.count; ++j) {
    float sum = 0;
    for (int c = 4 * lane_index(); c < width; c += 4 * kWarp)
      sum += (Floats4::load(wide + row * width + c) * Floats4::load(weights + layer.matrix + j * width + c))
                 .sum();
    sum = warp_sum(sum);
    if (lane_index() == 0) layer.thin.at(j, row) = sum + (layer.bias > 0 ? weights[layer.bias + j] : 0.0F);
  }
}

// The gradients of either layer's matrix and bias, for one tile. One thread for each channel.
__global__ void thin_backward_weight(const __grid_constant__ NetworkView view, ThinLayer layer,
                                     const float* wide) {
  const NetworkShape& net = view.net;
  const Tile tile = view.tiling.tile(blockIdx.x, member_index());
  const TileSums layout{net};
  const auto c = static_cast<int>(threadIdx.x);
  float* sums = view.sums(blockIdx.x, member_index());
  const auto over_rows = [&](auto term) {
    float sum = 0;
    for (int i = 0; i < tile.rows; ++i) sum += term(tile.first_row + i);
    return sum;
  };
  for (int j = 0; j < layer.count; ++j)
    sums[layout.parameter(layer.matrix) + j * net.width + c] =
        over_rows([&](Index row) { return layer.thin.at(j, row) * wide[row * net.width + c]; });
  if (layer.matrix == net.input_weight())
    sums[layout.parameter(net.input_bias()) + c] =
        over_rows([&](Index row) { return wide[row * net.width + c]; });
  for (int j = c; j < net.dims && layer.matrix == net.output_weight(); j += net.width)
    sums[layout.output_bias() + j] = over_rows([&](Index row) { return layer.thin.at(j, row); });
}

}  // namespace varclock::cuda
