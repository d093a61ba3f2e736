// How a warp holds a tile in registers, and how floats become the halves that tensor cores take.
//
// A fragment is 16 rows by 32 channels. Lane l has the rows l / 4 and l / 4 + 8, and in each the 8 channels
// from 8 (l % 4). The weights are packed to match, so one product's result is the next one's left factor with
// no exchange between lanes.
#pragma once

#include <cuda_fp16.h>

#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/tiles.hpp"

namespace varclock::cuda {

inline constexpr int kFusedThreads = kTilesInBlock * kWarp;

// With kSplit each factor is the sum of a high and a low half, and three products give float32's precision
// (Ootomo and Yokota, 2022).
template <int kChannels, bool kSplits>
struct Config {
  static constexpr int kWidth = kChannels, kFragments = kWidth / 32, kParts = kSplits ? 2 : 1;
  static constexpr bool kSplit = kSplits;
  static constexpr int kGroupLanes = kWidth / kNormGroups / 8;
  static constexpr int kBlocksAtOnce = kWidth > 64 ? 2 : kSplit ? 3 : 4;  // on a multiprocessor
};

// visit(a Config). A caller that needs fewer of them says so, since each is compiled.
template <bool kMayBeHalf = true, int kWidest = 256, class Visit>
void with_config(int width, bool split, const Visit& visit) {
  if constexpr (kWidest > 64) {
    if (width < kWidest) return with_config<kMayBeHalf, kWidest / 2>(width, split, visit);
  }
  split ? visit(Config<kWidest, true>{}) : visit(Config<kWidest, !kMayBeHalf>{});
}

struct Fragment {
  Floats8 rows[2];
};

__device__ inline int fragment_row() { return lane_index() / 4; }
__device__ inline int fragment_channel() { return 8 * (lane_index() % 4); }

// Sums a lane's 8 channels over the warp's rows in 7 shuffles, and stores the fragment's 32 sums.
__device__ inline void store_column_sums(Floats8 values, float* sums) {
  VARCLOCK_UNROLL
  for (int half = 4; half > 0; half /= 2) {
    const bool is_upper = (threadIdx.x & (4 * half)) != 0;
    VARCLOCK_UNROLL
    for (int i = 0; i < half; ++i)
      values.at[i] = (is_upper ? values[i + half] : values[i]) +
                     __shfl_xor_sync(~0U, is_upper ? values[i] : values[i + half], 4 * half);
  }
  sums[fragment_channel() + fragment_row()] = values[0];
}

// The power of two that takes `largest` to between 2^14 and 2^15, and its inverse. Every factor is scaled so,
// gradients too. No half can then overflow, and a low half is subnormal only in numbers too small to matter.
struct Scale {
  float up, down;

  explicit __device__ Scale(float largest) {
    const unsigned found = __float_as_uint(largest) >> 23U & 255U;
    const unsigned exponent = found < 15 ? 15 : found;
    up = __uint_as_float((268 - exponent) << 23U);
    down = __uint_as_float((exponent - 14) << 23U);
  }
};

__device__ inline unsigned pack_halves(float a, float b) {
  const __half2_raw both = __floats2half2_rn(a, b);
  return *reinterpret_cast<const unsigned*>(&both);
}

__device__ inline float2 unpack_halves(unsigned both) {
  return __half22float2(*reinterpret_cast<const __half2*>(&both));
}

// The high halves of two numbers, or for part 1 what those leave over.
__device__ inline unsigned pack_part(float a, float b, int part) {
  const unsigned high = pack_halves(a, b);
  return part == 0 ? high : pack_halves(a - unpack_halves(high).x, b - unpack_halves(high).y);
}

}  // namespace varclock::cuda
