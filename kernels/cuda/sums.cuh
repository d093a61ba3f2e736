// Sums across threads. Each adds in a fixed order and none uses an atomic, so a seed repeats.
#pragma once

#include "kernels/cuda/launch.cuh"

namespace varclock::cuda {

inline constexpr std::size_t kBlockSumBytes = kBlock / kWarp * sizeof(double);

// Over each aligned run of `lanes` lanes, a power of two. The whole warp must call it.
template <class T>
__device__ inline T warp_sum(T value, int lanes = kWarp) {
  for (int distance = lanes / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(~0U, value, distance);
  return value;
}

// All kBlock threads must call it. It uses the first kBlockSumBytes of shared memory.
__device__ inline double block_sum(double value) {
  auto* warps = shared_memory<double>();
  value = warp_sum(value);
  __syncthreads();  // an earlier use of that memory may not have ended
  if (threadIdx.x % kWarp == 0) warps[threadIdx.x / kWarp] = value;
  __syncthreads();
  double sum = 0;
  for (int warp = 0; warp < kBlock / kWarp; ++warp) sum += warps[warp];
  return sum;
}

// out[group][column] = the sum of `rows` consecutive rows of `in`, which lie `stride` apart.
void sum_rows(const Device& gpu, const float* in, int stride, Index rows, Index groups, int columns,
              float* out);

}  // namespace varclock::cuda
