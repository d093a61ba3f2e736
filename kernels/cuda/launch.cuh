// Launching a kernel, and what a thread knows of its place.
#pragma once

#include <cuda_runtime.h>

#include <climits>

#include "kernels/cuda/device.hpp"

// Unrolled loops keep their arrays in registers.
#ifdef __CUDACC__
#define VARCLOCK_PRAGMA(text) _Pragma(#text)
#define VARCLOCK_ONE_ACCESS
#else
#define VARCLOCK_PRAGMA(text)
#define VARCLOCK_ONE_ACCESS __attribute__((noinline))  // or a host compiler splits a vector load
#endif
#define VARCLOCK_UNROLL VARCLOCK_PRAGMA(unroll)
#define VARCLOCK_UNROLL_BY(count) VARCLOCK_PRAGMA(unroll count)
#define VARCLOCK_KEEP_LOOP VARCLOCK_PRAGMA(unroll 1)

namespace varclock::cuda {

inline constexpr int kWarp = 32;
inline constexpr int kBlock = 256;

struct Grid {
  Index blocks;
  dim3 threads = kBlock;
  std::size_t shared_bytes = 0;
  int members = 1;  // the grid's y
};

// At least `count` threads.
inline Grid threads_for(Index count, std::size_t shared_bytes = 0) {
  return {ceil_div(count, kBlock), kBlock, shared_bytes};
}

template <class... Parameters, class... Arguments>
void launch(const Device& gpu, void (*kernel)(Parameters...), const Grid& grid, Arguments... arguments) {
  if (grid.blocks == 0) return;
  if (grid.blocks > INT_MAX) throw std::runtime_error("a launch has more blocks than CUDA allows");
  constexpr std::size_t kUsualSharedBytes = 48 << 10;
  if (grid.shared_bytes > kUsualSharedBytes)
    check(cudaFuncSetAttribute(reinterpret_cast<const void*>(kernel),
                               cudaFuncAttributeMaxDynamicSharedMemorySize,
                               static_cast<int>(grid.shared_bytes)),
          "asking for shared memory");
  cudaLaunchConfig_t config{};
  config.gridDim = dim3(static_cast<unsigned>(grid.blocks), grid.members);
  config.blockDim = grid.threads;
  config.dynamicSmemBytes = grid.shared_bytes;
  config.stream = gpu.stream();
  check(cudaLaunchKernelEx(&config, kernel, arguments...), "launching a kernel");
}

__device__ inline Index thread_index() { return Index{blockIdx.x} * blockDim.x + threadIdx.x; }

__device__ inline int member_index() { return static_cast<int>(blockIdx.y); }
__device__ inline int lane_index() { return static_cast<int>(threadIdx.x % kWarp); }
__device__ inline int warp_in_block() { return static_cast<int>(threadIdx.x / kWarp); }

// The compiler would otherwise keep all that follows from the number in registers for the whole kernel, and
// spill.
__device__ inline unsigned opaque(unsigned number) {
  asm volatile("" : "+r"(number));
  return number;
}

template <class T>
VARCLOCK_ONE_ACCESS __device__ inline T load128(const T* from) {
  return *from;
}

template <class T>
VARCLOCK_ONE_ACCESS __device__ inline void store128(T* to, T value) {
  *to = value;
}

// By a whole block, a word for each thread.
template <class T>
__device__ inline void copy_words(const T* from, T* to) {
  for (unsigned i = threadIdx.x; i < sizeof(T) / sizeof(int); i += blockDim.x)
    reinterpret_cast<int*>(to)[i] = reinterpret_cast<const int*>(from)[i];
}

extern __shared__ __align__(128) float4 shared_storage[];

template <class T>
__device__ inline T* shared_memory() {
  return reinterpret_cast<T*>(shared_storage);
}

}  // namespace varclock::cuda
