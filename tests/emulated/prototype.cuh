// The prototype that the fused network follows. An H200 ran its passes in half precision, with mma and with
// wgmma, and they agreed with float64. So this file is evidence: apart from its PTX, which is behind the
// emulator's wrappers, it is as it ran, and should stay so.
//
// It has one input and one output, its rows are a multiple of a block's, and it leaves out the thin layers'
// gradients. Of each 32 channels a lane holds 8 neighbours, for two rows.
#pragma once

#include <cuda_fp16.h>

#include <cstdint>

#include "kernels/cuda/launch.cuh"

// NOLINTBEGIN
namespace varclock::prototype {

struct Pass {
  const uint4* weights;      // packed slices of 32 outputs: every block forward, then the transposes backward
  const float *film, *bias;  // [level][block][gain, offset][width]; [block][width]
  const float *ends, *x;     // the input's weight and bias, and the output's weight: [3][width]; [row]
  const float* target;       // [row]
  float* y;                  // [row]
  uint4 *normal, *active, *up;  // the tape, in half precision: [block][row][width]
  float2* scale;                // 1 / deviation of a lane's two rows: [block][chunk][thread]
  float* sums;                  // [tile][block][gain, offset, bias][width]
  int rows, rows_per_level, blocks;
};

constexpr int kStages = 4;
constexpr float kWeightScale = 256;
constexpr unsigned kAll = 0xffffffff;

using Chunk = float[16];  // an accumulator of 16 rows by 32 channels
__device__ constexpr int at(int row, int channel) { return channel / 2 * 4 + row * 2 + channel % 2; }

__device__ inline uint32_t pack(float a, float b) {
  const half2 both = __floats2half2_rn(a, b);
  return *reinterpret_cast<const uint32_t*>(&both);
}

__device__ inline uint32_t pack_rest(float a, float b, uint32_t high) {
  const float2 taken = __half22float2(*reinterpret_cast<const half2*>(&high));
  return pack(a - taken.x, b - taken.y);
}

template <bool kExact = false>
__device__ inline float sigmoid(float u) {
  if (kExact) return cuda::rcp_approx(1 + cuda::exp2_approx(-1.44269504F * u));
  return 0.5F * cuda::tanh_approx(0.5F * u) + 0.5F;
}

__device__ inline void load8(const float* from, float (&to)[8]) {
  *reinterpret_cast<float4*>(to) = __ldg(reinterpret_cast<const float4*>(from));
  *reinterpret_cast<float4*>(to + 4) = __ldg(reinterpret_cast<const float4*>(from) + 1);
}

__device__ inline void mma(float* c, uint4 a, uint32_t b0, uint32_t b1) { cuda::mma_m16n8k16(c, a, b0, b1); }

// The mean over one of GroupNorm's 8 groups, from each lane's sum of 8 channels.
template <int kWidth>
__device__ inline float group_mean(float sum) {
  for (int other = 1; other < kWidth / 64; other *= 2) sum += __shfl_xor_sync(kAll, sum, other);
  return sum * (8.0F / kWidth);
}

// Sums 8 channels over the warp's rows in 7 shuffles. A lane gets its channel number lane / 4.
__device__ inline float sum_rows(float (&v)[8]) {
  for (int half = 4; half > 0; half /= 2) {
    const bool upper = threadIdx.x & (4 * half);
    for (int i = 0; i < half; ++i)
      v[i] = (upper ? v[i + half] : v[i]) + __shfl_xor_sync(kAll, upper ? v[i] : v[i + half], 4 * half);
  }
  return v[0];
}

// A ring of weight slices in shared memory, three ahead of the product.
template <int kWidth, int kThreads, bool kWarpGroup>
struct Slices {
  static constexpr int kSize = 32 * kWidth / 8;
  uint4* ring;
  const uint4* source;
  int count, next = 0;

  __device__ void fetch(int slice) const {
    if (slice < count) {
      for (int i = 0; i < kSize; i += kThreads)
        __pipeline_memcpy_async(ring + slice % kStages * kSize + i + threadIdx.x,
                                source + slice * kSize + i + threadIdx.x, 16);
    }
    __pipeline_commit();
  }

  // sum += the next slice times `a`, and with kWithLow also times this thread's `low`.
  template <bool kWithLow = false>
  __device__ void multiply(const uint32_t (&a)[kWidth / 4], Chunk& sum, const uint4* low = nullptr) {
    __pipeline_wait_prior(kStages - 2);
    if (kWarpGroup) cuda::fence_proxy_async();
    __syncthreads();
    const uint4* slice = ring + next % kStages * kSize;
    if constexpr (kWarpGroup) {
      // Unswizzled 8 x 8 cores: 128 bytes to the next in k, and 256 to the next in n.
      const uint64_t base =
          __cvta_generic_to_shared(slice) >> 4 | uint64_t{128 >> 4} << 16 | uint64_t{256 >> 4} << 32;
      cuda::wgmma_fence(sum);
      for (int k = 0; k < kWidth / 16; ++k) {
        const uint64_t b = base + k * (1024 >> 4);
        cuda::wgmma_m64n32k16(sum, {a[4 * k], a[4 * k + 1], a[4 * k + 2], a[4 * k + 3]},
                              {static_cast<unsigned>(b), static_cast<unsigned>(b >> 32)});
      }
      cuda::wgmma_commit();
      fetch(next++ + kStages - 1);
      cuda::wgmma_wait(sum);
    } else {
      fetch(next++ + kStages - 1);
      for (int k = 0; k < kWidth / 16; ++k) {
        const uint4 b[2] = {slice[64 * k + threadIdx.x % 32], slice[64 * k + 32 + threadIdx.x % 32]};
        for (int part = kWithLow; part >= 0; --part) {
          const uint4 left =
              part ? low[k * kThreads] : uint4{a[4 * k], a[4 * k + 1], a[4 * k + 2], a[4 * k + 3]};
          for (int j = 0; j < 2; ++j)
            mma(sum + 8 * j, left, b[j].x, b[j].y), mma(sum + 8 * j + 4, left, b[j].z, b[j].w);
        }
      }
    }
  }
};

template <int kWidth, int kWarps, bool kWarpGroup, bool kTrains, bool kSplit = false>
__global__ void __launch_bounds__(32 * kWarps, (kWidth == 64 ? 16 : 8) / kWarps)
    pass(const __grid_constant__ Pass p) {
  constexpr int kChunks = kWidth / 32, kThreads = 32 * kWarps;
  auto* shared = cuda::shared_memory<uint4>();
  Slices<kWidth, kThreads, kWarpGroup> slices{shared, p.weights,
                                              p.blocks * kChunks * (kTrains || kSplit ? 2 : 1)};
  uint4* low = shared + kStages * slices.kSize + threadIdx.x;  // [k][thread]
  for (int slice = 0; slice < kStages - 1; ++slice) slices.fetch(slice);
  const int member = threadIdx.x % 4, group = threadIdx.x % 32 / 4, warp = threadIdx.x / 32;
  const int row = (blockIdx.x * kWarps + warp) * 16 + group;  // and the one 8 further on
  const float* film = p.film + row / p.rows_per_level * p.blocks * 2 * kWidth + 8 * member;
  const auto tape = [&](int block, int c, int r) {
    return (block * p.rows + row + 8 * r) * (kWidth / 8) + 4 * c + member;
  };
  const auto scales = [&](int block, int c) {
    return ((block * kChunks + c) * gridDim.x + blockIdx.x) * kThreads + threadIdx.x;
  };
  Chunk h[kChunks];
  uint32_t a[kWidth / 4];

  // 1. The input layer.
  for (int c = 0; c < kChunks; ++c) {
    __align__(16) float w[8], b[8];
    load8(p.ends + 32 * c + 8 * member, w);
    load8(p.ends + kWidth + 32 * c + 8 * member, b);
    for (int r = 0; r < 2; ++r)
      for (int i = 0; i < 8; ++i) h[c][at(r, i)] = p.x[row + 8 * r] * w[i] + b[i];
  }
  // 2. Each block: h += W silu(gain norm(h) + offset) + bias.
  for (int block = 0; block < p.blocks; ++block) {
    for (int c = 0; c < kChunks; ++c) {
      __align__(16) float gain[8], offset[8], bias[8];
      float scale[2];
      uint32_t rest[8];
      load8(film + block * 2 * kWidth + 32 * c, gain);
      load8(film + (block * 2 + 1) * kWidth + 32 * c, offset);
      load8(p.bias + block * kWidth + 32 * c + 8 * member, bias);
      for (int r = 0; r < 2; ++r) {
        float sum = 0, squares = 0, n[8], u[8];
        for (int i = 0; i < 8; ++i) sum += h[c][at(r, i)];
        const float mean = group_mean<kWidth>(sum);
        for (int i = 0; i < 8; ++i) n[i] = h[c][at(r, i)] - mean, squares += n[i] * n[i];
        scale[r] = cuda::rsqrt_approx(group_mean<kWidth>(squares) + 1e-5F);
        for (int i = 0; i < 8; ++i) {
          n[i] *= scale[r];
          u[i] = gain[i] * n[i] + offset[i];
          u[i] *= sigmoid<kSplit>(u[i]);
          h[c][at(r, i)] += bias[i];
        }
        uint32_t* mine = a + 8 * c + r;
        for (int j = 0; j < 4; ++j) mine[2 * j] = pack(u[2 * j], u[2 * j + 1]);
        for (int j = 0; j < 4 * kSplit; ++j) rest[2 * j + r] = pack_rest(u[2 * j], u[2 * j + 1], mine[2 * j]);
        if (!kTrains) continue;
        __stcs(p.active + tape(block, c, r), uint4{mine[0], mine[2], mine[4], mine[6]});
        p.normal[tape(block, c, r)] = {pack(n[0], n[1]), pack(n[2], n[3]), pack(n[4], n[5]),
                                       pack(n[6], n[7])};
      }
      for (int k = 0; k < 2 * kSplit; ++k)
        low[(2 * c + k) * kThreads] = {rest[4 * k], rest[4 * k + 1], rest[4 * k + 2], rest[4 * k + 3]};
      if (kTrains) p.scale[scales(block, c)] = {scale[0], scale[1]};
    }
    for (int c = 0; c < kChunks; ++c) {
      if constexpr (kSplit) {
        Chunk product = {};
        slices.multiply(a, product);  // by the weights' low half
        slices.template multiply<true>(a, product, low);
        for (int i = 0; i < 16; ++i) h[c][i] += product[i] * (1 / kWeightScale);
      } else {
        slices.multiply(a, h[c]);
      }
    }
  }
  // 3. The output, and the gradient of half its squared error. From here on h is the state's gradient.
  float y[2] = {0, 0};
  for (int c = 0; c < kChunks; ++c) {
    __align__(16) float w[8];
    load8(p.ends + 2 * kWidth + 32 * c + 8 * member, w);
    for (int r = 0; r < 2; ++r)
      for (int i = 0; i < 8; ++i) y[r] += h[c][at(r, i)] * w[i], h[c][at(r, i)] = w[i];
  }
  for (int r = 0; r < 2; ++r) {
    y[r] += __shfl_xor_sync(kAll, y[r], 1);
    y[r] += __shfl_xor_sync(kAll, y[r], 2);
    if (member == 0) p.y[row + 8 * r] = y[r];
    if (!kTrains) continue;
    const float error = y[r] - p.target[row + 8 * r];
    for (int c = 0; c < kChunks; ++c)
      for (int i = 0; i < 8; ++i) h[c][at(r, i)] *= error;
  }
  if constexpr (kTrains) {
    // 4. Back through each block. cuBLAS then makes each matrix's gradient from `up` and `active`.
    float* sums = reinterpret_cast<float*>(shared + kStages * slices.kSize);  // [warp][3][width]
    float* mine = sums + warp * 3 * kWidth + 8 * member + group;
    for (int block = p.blocks - 1; block >= 0; --block) {
      for (int c = 0; c < kChunks; ++c)
        for (int r = 0; r < 2; ++r) {
          uint32_t* left = a + 8 * c + r;
          for (int j = 0; j < 4; ++j) left[2 * j] = pack(h[c][at(r, 2 * j)], h[c][at(r, 2 * j + 1)]);
          __stcs(p.up + tape(block, c, r), uint4{left[0], left[2], left[4], left[6]});
        }
      for (int c = 0; c < kChunks; ++c) {
        const uint4 kept[2] = {__ldcs(p.normal + tape(block, c, 0)), __ldcs(p.normal + tape(block, c, 1))};
        const float2 scale = p.scale[scales(block, c)];
        Chunk d = {};
        slices.multiply(a, d);
        const auto normal = [&](int r, int i) {
          return __half2float(reinterpret_cast<const half*>(kept + r)[i]);
        };
        __align__(16) float gain[8], work[8];
        load8(film + block * 2 * kWidth + 32 * c, gain);
        load8(film + (block * 2 + 1) * kWidth + 32 * c, work);
        for (int r = 0; r < 2; ++r)
          for (int i = 0; i < 8; ++i) {
            const float u = gain[i] * normal(r, i) + work[i], s = sigmoid(u);
            d[at(r, i)] *= s + s * (u - u * s);
          }
        for (int i = 0; i < 8; ++i) work[i] = d[at(0, i)] * normal(0, i) + d[at(1, i)] * normal(1, i);
        mine[32 * c] = sum_rows(work);
        for (int i = 0; i < 8; ++i) work[i] = d[at(0, i)] + d[at(1, i)];
        mine[kWidth + 32 * c] = sum_rows(work);
        for (int i = 0; i < 8; ++i) work[i] = h[c][at(0, i)] + h[c][at(1, i)];
        mine[2 * kWidth + 32 * c] = sum_rows(work);
        for (int r = 0; r < 2; ++r) {
          float plain = 0, along = 0;
          for (int i = 0; i < 8; ++i)
            d[at(r, i)] *= gain[i], plain += d[at(r, i)], along += d[at(r, i)] * normal(r, i);
          plain = group_mean<kWidth>(plain), along = group_mean<kWidth>(along);
          for (int i = 0; i < 8; ++i)
            h[c][at(r, i)] += (r ? scale.y : scale.x) * (d[at(r, i)] - plain - along * normal(r, i));
        }
      }
      __syncthreads();
      for (int i = threadIdx.x; i < 3 * kWidth; i += kThreads) {
        float total = 0;
        for (int w = 0; w < kWarps; ++w) total += sums[w * 3 * kWidth + i];
        p.sums[(blockIdx.x * p.blocks + block) * 3 * kWidth + i] = total;
      }
    }
  }
}

}  // namespace varclock::prototype
// NOLINTEND
