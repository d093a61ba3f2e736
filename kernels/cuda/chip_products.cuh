// The products of tiles with a block's square matrix, which is [out][in]. While one stage is multiplied, the
// next weights are copied into the other, past the registers: a wide matrix's next slice, or the whole next
// matrix of a network of 64 channels.
#pragma once

#include "kernels/cuda/chip.cuh"
#include "kernels/cuda/tensor_core.cuh"

#ifdef __CUDACC__
#include <cuda_pipeline_primitives.h>
#endif

namespace varclock::cuda {

template <int kWidth, int kRows = kTileRows, int kTiles = 1>
class ProductChip : public Chip<kWidth, kRows, kTiles> {
  using Base = Chip<kWidth, kRows, kTiles>;
  using Base::kTileStride, Base::kStageStride, Base::kDepth, Base::stage, Base::tile;

 public:
  using Base::kOwn, Base::first_channel, Base::row;
  using Own = typename Base::Own;

  // A short tile would leave half of a fragment empty, and does not use them.
  explicit __device__ ProductChip(bool tensor_cores) : tensor_cores_(tensor_cores && kRows == kTileRows) {}
  __device__ ~ProductChip() { __pipeline_wait_prior(0); }
  ProductChip(const ProductChip&) = delete;
  ProductChip& operator=(const ProductChip&) = delete;

  // Starts to fetch the matrix of the next product, unless it is on its way.
  template <bool kTransposed = false>
  __device__ void expect(const float* matrix) {
    if (matrix == expected_) return;
    __pipeline_wait_prior(0);
    __syncthreads();
    fetch<kTransposed>(matrix, 0, stage(1 - this->free_side_));
    expected_ = matrix;
  }

  // sums += matrix x, or its transpose times x, for the x that each tile holds. The tiles keep them.
  template <bool kTransposed>
  __device__ void multiply_tiles(const float* matrix, const float* next, Own (&sums)[kTiles]) {
    expect<kTransposed>(matrix);
    if (tensor_cores_) this->each_tile(sums, [&](int, Own& sum) { change_layout<true>(sum); });
    VARCLOCK_KEEP_LOOP
    for (int first = 0; first < kWidth; first += kDepth) {
      __pipeline_wait_prior(0);
      __syncthreads();
      const float* staged = stage(1 - this->free_side_);
      if (kIsWhole ? next != matrix : first + kDepth < kWidth) {
        fetch<kTransposed>(kIsWhole ? next : matrix, (first + kDepth) % kWidth, stage());
        this->free_side_ = 1 - this->free_side_;
      }
      tensor_cores_ ? add_on_tensor_cores<kTransposed>(staged, first, sums)
                    : add<kTransposed>(staged, first, sums);
    }
    expected_ = kIsWhole ? next : nullptr;
    if (!tensor_cores_) return;
    __syncthreads();
    this->each_tile(sums, [&](int, Own& sum) { change_layout<false>(sum); });
  }

  template <bool kTransposed>
  __device__ Own multiply(const float* matrix, const float* next, const Own& x, const Own& start) {
    __syncthreads();
    this->put(x);
    Own sums[1] = {start};
    multiply_tiles<kTransposed>(matrix, next, sums);
    return sums[0];
  }

  // sums[out][in] = the sum over the rows of out in: the gradient of a matrix of 64 channels. With `goes_on`
  // it adds to what `sums` holds.
  __device__ void outer(const Own& out, const Own& in, bool goes_on, float* sums) const {
    __syncthreads();
    this->put(out);
    this->put(in, stage());
    __syncthreads();
    if (tensor_cores_) return outer_on_tensor_cores(goes_on, sums);
    using Column = Values<Base::kGroup>;
    const int top = warp_in_block() * Base::kGroup;
    VARCLOCK_KEEP_LOOP
    for (int column = lane_index(); column < kWidth; column += kWarp) {
      float* mine = sums + top * kWidth + column;
      Column sum = Column::of([&](int c) { return goes_on ? mine[c * kWidth] : 0.0F; });
      VARCLOCK_KEEP_LOOP
      for (int r = 0; r < kRows; r += 4) {
        const Quad inputs = Quad::load(stage() + column * kTileStride + r);
        sum = Column::of([&](int c) {
          return sum[c] + (inputs * Quad::load(tile() + (top + c) * kTileStride + r)).sum();
        });
      }
      VARCLOCK_UNROLL
      for (int c = 0; c < Base::kGroup; ++c) mine[c * kWidth] = sum[c];
    }
  }

 private:
  static constexpr bool kIsWhole = kDepth == kWidth;
  // A stage is [k][channel] for the transpose, and otherwise [channel][k], so both are plain copies of rows.
  static constexpr int kChannelStride = kIsWhole ? kStageStride : kDepth;

  template <bool kTransposed>
  static __device__ void fetch(const float* matrix, int first, float* to) {
    constexpr int kLength = kTransposed ? kWidth : kDepth,
                  kStride = kTransposed ? kStageStride : kChannelStride;
    constexpr int kLinesAtOnce = 4 * kBlock / kLength;
    const unsigned at = opaque(4 * threadIdx.x);
    matrix += first * (kTransposed ? kWidth : 1) + at / kLength * kWidth + at % kLength;
    to += at / kLength * kStride + at % kLength;
    VARCLOCK_UNROLL
    for (int line = 0; line < kDepth * kWidth / kLength; line += kLinesAtOnce)
      __pipeline_memcpy_async(to + line * kStride, matrix + line * kWidth, sizeof(float4));
    __pipeline_commit();
  }

  template <bool kTransposed>
  static __device__ void add(const float* staged, int first, Own (&sums)[kTiles]) {
    const auto x_at = [&](int k) {
      return Values<kTiles>::of([&](int t) { return tile(t)[(first + k) * kTileStride + row()]; });
    };
    const auto add_term = [&](const Values<kTiles>& x, int c, float weight) {
      VARCLOCK_UNROLL
      for (int t = 0; t < kTiles; ++t) sums[t].at[c] += x[t] * weight;
    };
    VARCLOCK_KEEP_LOOP
    for (int k = 0; k < kDepth; k += 4) {
      const Values<kTiles> x[4] = {x_at(k), x_at(k + 1), x_at(k + 2), x_at(k + 3)};
      if constexpr (kTransposed) {
        VARCLOCK_UNROLL
        for (int i = 0; i < 4; ++i)
          Base::each_weight(staged + (k + i) * kStageStride,
                            [&](int c, float weight) { add_term(x[i], c, weight); });
      } else {
        VARCLOCK_UNROLL
        for (int c = 0; c < kOwn; ++c) {
          const float4 four = Quad::load(staged + (first_channel() + c) * kChannelStride + k).lanes;
          add_term(x[0], c, four.x);
          add_term(x[1], c, four.y);
          add_term(x[2], c, four.z);
          add_term(x[3], c, four.w);
        }
      }
    }
  }

  // Between a row for each lane and the tensor cores' fragments: two halves of the rows, for each 8 channels.
  // It goes through the warp's own part of the tile, and puts back what was there.
  template <bool kToFragments>
  __device__ void change_layout(Own& values) const {
    const auto in_fragments = [&](int i) -> float& {
      return tile()[(first_channel() + i / 8 * 8 + 2 * Fragment::member() + i % 2) * kTileStride +
                    i / 2 % 4 * 8 + Fragment::group()];
    };
    const Own kept = this->take();
    __syncwarp();
    kToFragments ? this->put(values)
                 : static_cast<void>(Own::of([&](int i) { return in_fragments(i) = values[i]; }));
    __syncwarp();
    values = kToFragments ? Own::of(in_fragments) : this->take();
    __syncwarp();
    this->put(kept);
  }

  template <bool kTransposed>
  static __device__ void add_on_tensor_cores(const float* staged, int first, Own (&sums)[kTiles]) {
    VARCLOCK_KEEP_LOOP
    for (int step = 0; step < kDepth; step += 8) {
      const auto spread = [&](int k) { return step + k % 4 * 2 + k / 4; };  // over the banks
      VARCLOCK_UNROLL
      for (int at = 0; at < kTiles * (kOwn / 4); ++at) {
        const int t = at % kTiles;
        const int p = at / kTiles;
        tensor_product(
            [&](int r, int k) { return tile(t)[(first + spread(k)) * kTileStride + p % 2 * 16 + r]; },
            [&](int k, int column) {
              const int channel = first_channel() + p / 2 * 8 + column;
              return staged[kTransposed ? spread(k) * kStageStride + channel
                                        : channel * kChannelStride + spread(k)];
            },
            &sums[t].at[4 * p]);
      }
    }
  }

  // A warp makes 16 rows by 32 columns. Two fragments interleave, so that a lane stores four neighbours.
  __device__ void outer_on_tensor_cores(bool goes_on, float* sums) const {
    const int top = warp_in_block() / 2 * 16;
    VARCLOCK_KEEP_LOOP
    for (int left = warp_in_block() % 2 * 32, end = left + 32; left < end; left += 16) {
      Fragment pair[2];
      for (int step = 0; step < kRows; step += 8) {
        VARCLOCK_UNROLL
        for (int p = 0; p < 2; ++p) {
          tensor_product(
              [&](int r, int k) { return tile()[(top + r) * kTileStride + step + k]; },
              [&](int k, int column) {
                return stage()[(left + column / 2 * 4 + 2 * p + column % 2) * kTileStride + step + k];
              },
              pair[p].c);
        }
      }
      VARCLOCK_UNROLL
      for (int i = 0; i < 4; i += 2) {
        float* to = sums + (top + Fragment::group() + 4 * i) * kWidth + left + 4 * Fragment::member();
        (Quad{{pair[0].c[i], pair[0].c[i + 1], pair[1].c[i], pair[1].c[i + 1]}} +
         (goes_on ? Quad::load(to) : Quad::all(0)))
            .store(to);
      }
    }
  }

  bool tensor_cores_;
  const float* expected_ = nullptr;
};

}  // namespace varclock::cuda
