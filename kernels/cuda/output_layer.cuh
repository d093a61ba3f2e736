// The output layer for one row, by one warp. The solver fuses it with its update.
#pragma once

#include "kernels/cuda/quad.cuh"
#include "kernels/math/layout.hpp"

namespace varclock::cuda {

inline Grid warps_for(Index rows) { return threads_for(rows * kWarp); }
__device__ inline Index warp_index() { return thread_index() / kWarp; }

// Lane j gets output first + j. A tangent takes no bias.
__device__ inline float output_layer(const NetworkShape& net, const float* weights, const float* h_row,
                                     bool tangent, int first = 0) {
  float mine = 0;
  for (int j = first; j < net.dims && j < first + kWarp; ++j) {
    const float* row = weights + net.output_weight() + j * net.width;
    float sum = 0;
    for (int c = 4 * lane_index(); c < net.width; c += 4 * kWarp)
      sum += (Quad::load(h_row + c) * Quad::load(row + c)).sum();
    sum = warp_sum(sum);
    if (j == first + lane_index()) mine = tangent ? sum : sum + weights[net.output_bias() + j];
  }
  return mine;
}

}  // namespace varclock::cuda
