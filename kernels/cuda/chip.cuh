// A tile of 32 rows that stays on the chip through the whole network.
//
// A lane is a row and a warp is one of GroupNorm's groups, so a thread holds a group of one row in registers
// and normalises it alone. Products go through shared memory: the tile as [channel][row], and beside it a few
// rows of the matrix as [k][channel]. Both strides are 4 more than a multiple of 32, which spreads float4
// rows, transposing stores and the tensor cores' fragments over the banks.
//
// All threads of the block must make each call. A call waits before it overwrites shared memory.
#pragma once

#include "kernels/cuda/quad.cuh"
#include "kernels/cuda/tensor_core.cuh"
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

// A thread's share of a row's inputs or outputs: those whose number is its warp's, or 8 or 16 more.
using Thin = Values<kMaxFusedInputs / kNormGroups>;
__device__ inline int thin_number(int i) { return warp_in_block() + i * kNormGroups; }

template <int kWidth>
class Chip {
 public:
  static constexpr int kOwn = kWidth / kNormGroups;
  static constexpr int kDepth = kWidth == 64 ? 64 : 2048 / kWidth;  // rows of a matrix at once
  static constexpr int kTileStride = kTileRows + 4;
  static constexpr int kStageStride = kWidth + 4;
  static constexpr std::size_t kSharedBytes = (kWidth * kTileStride + kDepth * kStageStride) * sizeof(float);
  using Own = Values<kOwn>;

  explicit __device__ Chip(bool tensor_cores) : tensor_cores_(tensor_cores) {}

  __device__ int first_channel() const { return warp_in_block() * kOwn; }

  // Brings up to three vectors of a value for each channel, and returns this thread's place in the first.
  __device__ const float* vectors(const float* first_two, const float* third) const {
    __syncthreads();
    for (int i = static_cast<int>(threadIdx.x); i < 3 * kWidth; i += kBlock) {
      const float* from = i < 2 * kWidth ? first_two : third;
      stage()[i] = from != nullptr ? from[i < 2 * kWidth ? i : i - 2 * kWidth] : 0.0F;
    }
    __syncthreads();
    return stage() + first_channel();
  }

  // sum += matrix x, or its transpose times x. The matrix is [out][in].
  __device__ void multiply(const float* matrix, bool transposed, const Own& x, Own& sum) const {
    __syncthreads();
    put(x, tile());
    if (tensor_cores_) return multiply_on_tensor_cores(matrix, transposed, sum);
    for (int first = 0; first < kWidth; first += kDepth) {
      bring(matrix, first, kDepth, !transposed);
      add_rows(first, kDepth, sum);
    }
  }

  // bias + matrix^T thin, for a matrix of `count` rows. `bias` may be null.
  __device__ Own widen(const Thin& thin, int count, const float* matrix, const float* bias) const {
    const float* near = vectors(nullptr, bias) + 2 * kWidth;
    Own sum = Own::of([&](int c) { return near[c]; });
    put_thin(thin, count, tile());
    for (int first = 0; first < count; first += kDepth) {
      const int rows = count - first < kDepth ? count - first : kDepth;
      bring(matrix, first, rows, false);
      add_rows(first, rows, sum);
    }
    return sum;
  }

  // matrix h, for a matrix of `count` rows.
  __device__ Thin narrow(const Own& h, int count, const float* matrix) const {
    __syncthreads();
    put(h, tile());
    return Thin::of([&](int i) {
      const int left = count - i * kNormGroups;
      float sum = 0;
      if (left > 0) bring(matrix, i * kNormGroups, left < kNormGroups ? left : kNormGroups, false);
      for (int c = 0; c < kWidth && warp_in_block() < left; ++c)
        sum += stage()[warp_in_block() * kStageStride + c] * tile()[c * kTileStride + lane_index()];
      return sum;
    });
  }

  // sums[channel] = the sum over the tile's rows.
  __device__ void sum_rows(const Own& values, float* sums) const {
    __syncthreads();
    put(values, tile());
    __syncwarp();
    if (lane_index() >= kOwn) return;
    const int channel = first_channel() + lane_index();
    float sum = 0;
    for (int row = 0; row < kTileRows; row += 4)
      sum += Quad::load(tile() + channel * kTileStride + row).sum();
    sums[channel] = sum;
  }

  // sums[j][channel] = the sum over the rows of thin[j] wide[channel]: the gradient of either end's matrix.
  __device__ void thin_outer(const Thin& thin, int count, const Own& wide, float* sums) const {
    __syncthreads();
    put(wide, tile());
    put_thin(thin, count, stage());
    __syncthreads();
    for (int at = static_cast<int>(threadIdx.x); at < count * kWidth; at += kBlock) {
      float sum = 0;
      for (int row = 0; row < kTileRows; row += 4)
        sum += (Quad::load(stage() + at / kWidth * kTileStride + row) *
                Quad::load(tile() + at % kWidth * kTileStride + row))
                   .sum();
      sums[at] = sum;
    }
  }

  // The same for a block's matrix, of 64 channels. With `add` it goes on from what `sums` holds.
  __device__ void outer(const Own& out, const Own& in, bool add, float* sums) const {
    __syncthreads();
    put(out, tile());
    put(in, stage());
    __syncthreads();
    if (tensor_cores_) return outer_on_tensor_cores(add, sums);
    for (int column = lane_index(); column < kWidth; column += kWarp) {
      float* mine = sums + first_channel() * kWidth + column;
      Own sum = Own::of([&](int c) { return add ? mine[c * kWidth] : 0.0F; });
      for (int row = 0; row < kTileRows; row += 4) {
        const Quad inputs = Quad::load(stage() + column * kTileStride + row);
        sum = Own::of([&](int c) {
          return sum[c] + (inputs * Quad::load(tile() + (first_channel() + c) * kTileStride + row)).sum();
        });
      }
      VARCLOCK_UNROLL
      for (int c = 0; c < kOwn; ++c) mine[c * kWidth] = sum[c];
    }
  }

 private:
  static __device__ float* tile() { return shared_memory<float>(); }
  static __device__ float* stage() { return tile() + kWidth * kTileStride; }

  __device__ void put(const Own& values, float* planes) const {
    VARCLOCK_UNROLL
    for (int c = 0; c < kOwn; ++c) planes[(first_channel() + c) * kTileStride + lane_index()] = values[c];
  }

  __device__ void put_thin(const Thin& thin, int count, float* planes) const {
    VARCLOCK_UNROLL
    for (int i = 0; i < kMaxFusedInputs / kNormGroups; ++i) {
      if (thin_number(i) < count) planes[thin_number(i) * kTileStride + lane_index()] = thin[i];
    }
  }

  // Stages `count` rows of the matrix, or with `columns` of its transpose. Eight lanes then read one sector.
  __device__ void bring(const float* matrix, int first, int count, bool columns) const {
    __syncthreads();
    for (unsigned at = threadIdx.x; at < static_cast<unsigned>(count) * kWidth; at += kBlock) {
      const unsigned k = columns ? at / (8 * kWidth) * 8 + at % 8 : at / kWidth;
      const unsigned channel = (columns ? at / 8 : at) % kWidth;
      stage()[k * kStageStride + channel] =
          matrix[columns ? channel * kWidth + first + k : (first + k) * kWidth + channel];
    }
    __syncthreads();
  }

  // A warp's lanes all read the same weights, which shared memory broadcasts.
  __device__ void add_rows(int first, int count, Own& sum) const {
    for (int k = 0; k < count; ++k) {
      const float x = tile()[(first + k) * kTileStride + lane_index()];
      VARCLOCK_UNROLL
      for (int c = 0; c < kOwn; c += 4) {
        const float4 weights = Quad::load(stage() + k * kStageStride + first_channel() + c).lanes;
        sum.at[c] += x * weights.x;
        sum.at[c + 1] += x * weights.y;
        sum.at[c + 2] += x * weights.z;
        sum.at[c + 3] += x * weights.w;
      }
    }
  }

  // Each warp makes its own channels, and takes them back to their rows through its own part of the tile.
  __device__ void multiply_on_tensor_cores(const float* matrix, bool transposed, Own& sum) const {
    Fragment parts[kOwn / 4];  // two halves of the rows, for each 8 channels
    for (int first = 0; first < kWidth; first += kDepth) {
      bring(matrix, first, kDepth, !transposed);
      for (int step = 0; step < kDepth; step += 8) {
        const auto spread = [&](int k) { return step + k % 4 * 2 + k / 4; };  // over the banks
        VARCLOCK_UNROLL
        for (int p = 0; p < kOwn / 4; ++p) {
          tensor_product(
              [&](int row, int k) { return tile()[(first + spread(k)) * kTileStride + p % 2 * 16 + row]; },
              [&](int k, int column) {
                return stage()[spread(k) * kStageStride + first_channel() + p / 2 * 8 + column];
              },
              parts[p]);
        }
      }
    }
    __syncthreads();
    float* own = tile() + first_channel() * kTileStride;
    VARCLOCK_UNROLL
    for (int i = 0; i < kOwn; ++i)
      own[(i / 8 * 8 + 2 * Fragment::member() + i % 2) * kTileStride + i / 2 % 4 * 8 + Fragment::group()] =
          parts[i / 4].c[i % 4];
    __syncwarp();
    sum = Own::of([&](int c) { return sum[c] + own[c * kTileStride + lane_index()]; });
  }

  // A warp makes 16 rows by 32 columns. Two fragments interleave, so that a lane stores four neighbours.
  __device__ void outer_on_tensor_cores(bool add, float* sums) const {
    const int top = warp_in_block() / 2 * 16;
    for (int left = warp_in_block() % 2 * 32, end = left + 32; left < end; left += 16) {
      Fragment pair[2];
      for (int step = 0; step < kTileRows; step += 8) {
        VARCLOCK_UNROLL
        for (int p = 0; p < 2; ++p) {
          tensor_product(
              [&](int row, int k) { return tile()[(top + row) * kTileStride + step + k]; },
              [&](int k, int column) {
                return stage()[(left + column / 2 * 4 + 2 * p + column % 2) * kTileStride + step + k];
              },
              pair[p]);
        }
      }
      VARCLOCK_UNROLL
      for (int i = 0; i < 4; i += 2) {
        float* to = sums + (top + Fragment::group() + 4 * i) * kWidth + left + 4 * Fragment::member();
        (Quad{{pair[0].c[i], pair[0].c[i + 1], pair[1].c[i], pair[1].c[i + 1]}} +
         (add ? Quad::load(to) : Quad::all(0)))
            .store(to);
      }
    }
  }

  bool tensor_cores_;
};

}  // namespace varclock::cuda
