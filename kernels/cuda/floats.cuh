// A thread's neighbouring channels, which move 128 bits at a time, and sums across threads. Each sum adds in
// a fixed order and none uses an atomic, so a seed repeats.
#pragma once

#include "kernels/cuda/launch.cuh"

namespace varclock::cuda {

template <int kCount>
struct Floats {
  float at[kCount];

  template <class Function>
  static __device__ Floats of(const Function& function) {
    Floats values;
    VARCLOCK_UNROLL
    for (int i = 0; i < kCount; ++i) values.at[i] = function(i);
    return values;
  }

  // `fetch` gives each four.
  template <class Fetch>
  static __device__ Floats of_fours(const Fetch& fetch) {
    const float4 a = fetch(0), b = kCount > 4 ? fetch(1) : a;
    const float all[8] = {a.x, a.y, a.z, a.w, b.x, b.y, b.z, b.w};
    return of([&](int i) { return all[i]; });
  }
  __device__ float4 four(int i) const { return {at[4 * i], at[4 * i + 1], at[4 * i + 2], at[4 * i + 3]}; }

  static __device__ Floats load(const float* from) {
    return of_fours([&](int i) { return load128(reinterpret_cast<const float4*>(from) + i); });
  }
  // For memory that the kernel does not write.
  static __device__ Floats load_constant(const float* from) {
    return of_fours([&](int i) { return __ldg(reinterpret_cast<const float4*>(from) + i); });
  }
  __device__ void store(float* to) const {
    VARCLOCK_UNROLL
    for (int i = 0; i < kCount / 4; ++i) store128(reinterpret_cast<float4*>(to) + i, four(i));
  }

  __device__ float operator[](int i) const { return at[i]; }
  __device__ float sum() const {
    float total = at[0];
    VARCLOCK_UNROLL
    for (int i = 1; i < kCount; ++i) total += at[i];
    return total;
  }
  __device__ float largest(float so_far) const {
    VARCLOCK_UNROLL
    for (int i = 0; i < kCount; ++i) so_far = fmaxf(so_far, fabsf(at[i]));
    return so_far;
  }

  friend __device__ Floats operator+(const Floats& a, const Floats& b) {
    return of([&](int i) { return a[i] + b[i]; });
  }
  friend __device__ Floats operator*(const Floats& a, const Floats& b) {
    return of([&](int i) { return a[i] * b[i]; });
  }
  friend __device__ Floats operator*(const Floats& a, float b) {
    return of([&](int i) { return a[i] * b; });
  }
  friend __device__ Floats operator-(const Floats& a, float b) {
    return of([&](int i) { return a[i] - b; });
  }
};

using Floats4 = Floats<4>;
using Floats8 = Floats<8>;

// Of memory that the kernel does not write. Unrolled, its loads are in flight together.
__device__ inline float strided_sum(const float* first, Index count, Index stride) {
  float sum = 0;
  VARCLOCK_UNROLL_BY(16)
  for (Index i = 0; i < count; ++i) sum += __ldg(first + i * stride);
  return sum;
}

// These two are over each aligned run of `lanes` lanes, a power of two. The whole warp must call them.
template <class T>
__device__ inline T warp_sum(T value, int lanes = kWarp) {
  for (int distance = lanes / 2; distance > 0; distance /= 2) value += __shfl_xor_sync(~0U, value, distance);
  return value;
}

__device__ inline float warp_max(float value, int lanes = kWarp) {
  for (int distance = lanes / 2; distance > 0; distance /= 2)
    value = fmaxf(value, __shfl_xor_sync(~0U, value, distance));
  return value;
}

inline constexpr std::size_t kBlockSumBytes = kBlock / kWarp * sizeof(double);

// Joins a value from each warp. All kBlock threads must call it. It uses kBlockSumBytes of shared memory.
template <class T, class Join>
__device__ inline T block_reduce(T of_warp, const Join& join) {
  auto* warps = shared_memory<T>();
  __syncthreads();  // an earlier use of that memory may not have ended
  if (lane_index() == 0) warps[warp_in_block()] = of_warp;
  __syncthreads();
  T all = warps[0];
  for (int warp = 1; warp < kBlock / kWarp; ++warp) all = join(all, warps[warp]);
  return all;
}

__device__ inline double block_sum(double value) {
  return block_reduce(warp_sum(value), [](double a, double b) { return a + b; });
}

__device__ inline float block_max(float value) {
  return block_reduce(warp_max(value), [](float a, float b) { return fmaxf(a, b); });
}

__device__ inline double array_sum(const double* values, Index count) {
  double sum = 0;
  for (Index i = threadIdx.x; i < count; i += kBlock) sum += values[i];
  return block_sum(sum);
}

}  // namespace varclock::cuda
