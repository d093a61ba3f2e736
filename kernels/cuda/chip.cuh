// Tiles of rows that stay on the chip through the whole network.
//
// A warp is one of GroupNorm's groups. In a tile of 32 rows a lane is a row, so a thread holds a group of one
// row in registers and normalises it alone. In a tile of 8 or 4 rows, several lanes share that group.
// Products go through shared memory: each tile as [channel][row], and beside them two stages for rows of a
// matrix. The strides are 4 more than those lengths, which spreads float4 rows and the tensor cores'
// fragments over the banks.
//
// All threads of the block must make each call. A call waits before it overwrites shared memory.
#pragma once

#include <utility>
#include "kernels/cuda/quad.cuh"
#include "kernels/cuda/tiles.hpp"

namespace varclock::cuda {

template <int kCount>
struct Values {
  float at[kCount];

  template <class Function>
  static __device__ Values of(const Function& function) {
    Values values;
    VARCLOCK_UNROLL
    for (int c = 0; c < kCount; ++c) values.at[c] = function(c);
    return values;
  }

  __device__ float operator[](int c) const { return at[c]; }
};

template <int kChannels, int kRowCount = kTileRows, int kTileCount = 1>
class Chip {
 public:
  static constexpr int kWidth = kChannels, kRows = kRowCount, kTiles = kTileCount;
  static constexpr int kGroup = kWidth / kNormGroups;
  static constexpr int kSlots = kBlock / kRows;  // the threads of one row
  static constexpr int kOwn = kWidth / kSlots;
  static constexpr int kThin = ceil_div(kMaxFusedInputs, kSlots);
  static constexpr int kDepth = kWidth == 64 ? 64 : 8;  // rows of a matrix in a stage
  static constexpr int kTileStride = kRows + 4, kTileSize = kWidth * kTileStride;
  static constexpr int kStageStride = kWidth + 4, kStageSize = kDepth * kStageStride;
  static constexpr std::size_t kSharedBytes = (kTiles * kTileSize + 2 * kStageSize) * sizeof(float);
  using Own = Values<kOwn>;
  // A thread's share of a row's inputs or outputs.
  using Thin = Values<kThin>;

  static __device__ int row() { return static_cast<int>(threadIdx.x % kRows); }
  static __device__ int slot() { return static_cast<int>(threadIdx.x / kRows); }
  static __device__ int first_channel() { return slot() * kOwn; }
  static __device__ int thin_number(int i) { return slot() + i * kSlots; }
  // function(i, j) of each number j below `count` that this thread holds, and 0 for the rest.
  template <class Function>
  static __device__ Thin thin_of(int count, const Function& function) {
    return Thin::of([&](int i) { return thin_number(i) < count ? function(i, thin_number(i)) : 0.0F; });
  }

  // Calls visit(its number, its values) with each tile as the present one. The values move round, since an
  // index that varied would send them to memory, and unrolling would give four times the code.
  template <class Visit>
  __device__ void each_tile(Own (&values)[kTiles], const Visit& visit) {
    VARCLOCK_KEEP_LOOP
    for (int number = 0; number < kTiles; ++number) {
      present_ = number;
      Own own = values[0];
      visit(number, own);
      VARCLOCK_UNROLL
      for (int t = 1; t < kTiles; ++t) values[t - 1] = values[t];
      values[kTiles - 1] = own;
    }
  }

  // These three touch only this thread's place in the tile, and do not wait.
  __device__ void put(const Own& values) const { put(values, tile()); }
  __device__ Own take() const {
    return Own::of([&](int c) { return tile()[(first_channel() + c) * kTileStride + row()]; });
  }

  __device__ float exchange(int c, float value) const {
    return std::exchange(tile()[(first_channel() + c) * kTileStride + row()], value);
  }

  // Brings up to three vectors of a value for each channel, and returns this thread's place in the first.
  __device__ const float* vectors(const float* first_two, const float* third) const {
    __syncthreads();
    for (auto i = static_cast<int>(opaque(threadIdx.x)); i < 3 * kWidth; i += kBlock) {
      const float* from = i < 2 * kWidth ? first_two : third;
      stage()[i] = from != nullptr ? from[i < 2 * kWidth ? i : i - 2 * kWidth] : 0.0F;
    }
    __syncthreads();
    return stage() + first_channel();
  }

  __device__ Own vector(const float* values) const {
    const float* near = vectors(nullptr, values) + 2 * kWidth;
    return Own::of([&](int c) { return near[c]; });
  }

  // sum + matrix^T thin, for a matrix of `count` rows.
  __device__ Own widen(const Thin& thin, int count, const float* matrix, Own sum) const {
    __syncthreads();
    put_thin(thin, count, tile());
    for (int first = 0; first < count; first += kDepth) {
      const int rows = count - first < kDepth ? count - first : kDepth;
      bring(matrix, first, rows);
      for (int k = 0; k < rows; ++k) {
        const float x = tile()[(first + k) * kTileStride + row()];
        each_weight(stage() + k * kStageStride, [&](int c, float weight) { sum.at[c] += x * weight; });
      }
    }
    return sum;
  }

  // matrix h, for a matrix of `count` rows.
  __device__ Thin narrow(const Own& h, int count, const float* matrix) const {
    __syncthreads();
    put(h);
    return Thin::of([&](int i) {
      const int left = count - i * kSlots;
      float sum = 0;
      if (left > 0) bring(matrix, i * kSlots, left < kSlots ? left : kSlots);
      for (int c = 0; c < kWidth && slot() < left; ++c)
        sum += stage()[slot() * kStageStride + c] * tile()[c * kTileStride + row()];
      return sum;
    });
  }

  // sums[channel] = the sum over the tile's rows.
  __device__ void sum_rows(const Own& values, float* sums) const {
    __syncthreads();
    put(values);
    sum_tile(sums);
  }

  // The same of what this warp has put there.
  __device__ void sum_tile(float* sums) const {
    __syncwarp();
    if (lane_index() >= kGroup) return;
    const int channel = warp_in_block() * kGroup + lane_index();
    float sum = 0;
    for (int at = 0; at < kRows; at += 4) sum += Quad::load(tile() + channel * kTileStride + at).sum();
    sums[channel] = sum;
  }

  // sums[j][channel] = the sum over the rows of thin[j] wide[channel]: the gradient of either end's matrix.
  __device__ void thin_outer(const Thin& thin, int count, const Own& wide, float* sums) const {
    __syncthreads();
    put(wide);
    put_thin(thin, count, stage());
    __syncthreads();
    VARCLOCK_KEEP_LOOP
    for (auto at = static_cast<int>(opaque(threadIdx.x)); at < count * kWidth; at += kBlock) {
      float sum = 0;
      for (int r = 0; r < kRows; r += 4)
        sum += (Quad::load(stage() + at / kWidth * kTileStride + r) *
                Quad::load(tile() + at % kWidth * kTileStride + r))
                   .sum();
      sums[at] = sum;
    }
  }

 protected:
  static __device__ float* tile(int number) { return shared_memory<float>() + number * kTileSize; }
  __device__ float* tile() const { return tile(kTiles == 1 ? 0 : present_); }
  static __device__ float* stage(int side) { return tile(kTiles) + side * kStageSize; }
  __device__ float* stage() const { return stage(free_side_); }

  static __device__ void put(const Own& values, float* planes) {
    VARCLOCK_UNROLL
    for (int c = 0; c < kOwn; ++c) planes[(first_channel() + c) * kTileStride + row()] = values[c];
  }

  // visit(c, weight) along a staged row. The lanes of a slot read the same, which shared memory broadcasts.
  template <class Visit>
  static __device__ void each_weight(const float* weights, const Visit& visit) {
    if constexpr (kOwn < 4) {
      VARCLOCK_UNROLL
      for (int c = 0; c < kOwn; ++c) visit(c, weights[first_channel() + c]);
    } else {
      VARCLOCK_UNROLL
      for (int c = 0; c < kOwn; c += 4) {
        const float4 four = Quad::load(weights + first_channel() + c).lanes;
        visit(c, four.x);
        visit(c + 1, four.y);
        visit(c + 2, four.z);
        visit(c + 3, four.w);
      }
    }
  }

  int free_side_ = 0;  // weights may be on their way to the other stage

 private:
  static __device__ void put_thin(const Thin& thin, int count, float* planes) {
    thin_of(count, [&](int i, int j) { return planes[j * kTileStride + row()] = thin[i]; });
  }

  __device__ void bring(const float* matrix, int first, int count) const {
    __syncthreads();
    VARCLOCK_KEEP_LOOP
    for (unsigned at = opaque(4 * threadIdx.x); at < static_cast<unsigned>(count) * kWidth; at += 4 * kBlock)
      Quad::load(matrix + first * kWidth + at).store(stage() + at / kWidth * kStageStride + at % kWidth);
    __syncthreads();
  }

  int present_ = 0;
};

}  // namespace varclock::cuda
