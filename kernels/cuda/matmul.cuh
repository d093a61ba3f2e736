// A tile in registers times a block's matrix. Only the weights go through shared memory, in slices of 32
// outputs: every block's matrix from first to last, and then for training the transposes from last to first.
#pragma once

#include "kernels/cuda/fragment.cuh"
#include "kernels/cuda/pipeline.cuh"

namespace varclock::cuda {

inline std::size_t pack_bytes(int width) { return kBlockSumBytes + sizeof(float) * 32 * (width + 1); }

// Scales one slice, and packs it in the order in which it is read. A block of kBlock threads calls it.
// A core is 8 outputs by 8 inputs, with a word for each lane. wgmma reads whole cores, and mma has a lane's
// words of four cores side by side. A split slice is two stages of 16 outputs, each with both halves.
__device__ inline void pack_slice(const NetworkView& view, int slice, bool split) {
  const int width = view.net.width, turn = slice / (width / 32), first = slice % (width / 32) * 32;
  const bool transposed = turn >= view.net.blocks;
  const float* matrix = view.weights(member_index()) +
                        view.net.linear_weight(transposed ? 2 * view.net.blocks - 1 - turn : turn);
  float* near = shared_memory<float>() + kBlockSumBytes / 4;  // [out][in], and one for the banks
  float largest = 0;
  VARCLOCK_UNROLL_BY(8)
  for (auto i = static_cast<int>(threadIdx.x); i < 32 * width; i += kBlock) {
    const float weight = __ldg(matrix + (transposed ? i / 32 * width + first + i % 32 : first * width + i));
    near[transposed ? i % 32 * (width + 1) + i / 32 : i + i / width] = weight;
    largest = fmaxf(largest, fabsf(weight));
  }
  const Scale scale(block_max(largest));
  const int words = (split ? 32 : 16) * width;
  const Index at = Index{member_index()} * view.slices + slice;
  if (threadIdx.x == 0) view.packed_scales[at] = scale.down;
  for (auto i = static_cast<int>(threadIdx.x); i < words; i += kBlock) {
    const bool by_cores = !split && has_wgmma();
    const int four = split ? i % (16 * width) / 256 * 2 + i / (16 * width) : i / 128;
    const int core = by_cores ? i / 32 : 4 * four + i % 4, lane = (by_cores ? i : i / 4) % 32;
    const int out = lane / 8 * 8 + core % 8 / 2 * 2 + lane / 4 % 2;
    const int in = core / 16 * 32 + lane % 4 * 8 + core / 8 % 2 * 4 + core % 2 * 2;
    const float* pair = near + out * (width + 1) + in;
    reinterpret_cast<unsigned*>(view.packed)[at * words + i] =
        pack_part(pair[0] * scale.up, pair[1] * scale.up, split ? i / 128 % 2 : 0);
  }
}

// A left factor on the tape, for matmul_backward_weight. That sums over rows, so each word has one channel of
// a lane's two rows. The index is [part][pair of rows / 4][channel / 4][pair of rows % 4].
template <class C>
using TapedFragment = uint4[C::kParts][64];

template <class C>
class Matmul {
  static constexpr int kStageSize = 4 * C::kWidth, kMatrixStages = C::kFragments * C::kParts;
  using Ring = Pipeline<kStageSize, kFusedThreads>;
  static constexpr int kSteps = C::kWidth / 16;
  // At 256 channels no registers are left for the low halves.
  static constexpr bool kLowIsShared = C::kSplit && C::kWidth == 256;
  static constexpr int kKept = C::kSplit && !kLowIsShared ? 2 * kSteps : kSteps;

 public:
  static constexpr std::size_t kSharedBytes =
      Ring::kBytes + (kLowIsShared ? sizeof(uint4) * kSteps * kFusedThreads : 0);

  // The matrices come in order from `first` on, and round again.
  __device__ Matmul(const NetworkView& view, int first)
      : view_(view), slice_(first * C::kFragments), stage_(first * kMatrixStages) {
    VARCLOCK_UNROLL
    for (int stage = 0; stage < Ring::kAhead; ++stage) fetch(stage);
  }

  // Sets fragment f of the left factor, from values that are already scaled.
  template <bool kTapes>
  __device__ __forceinline__ void set_left(int f, const Fragment& scaled, TapedFragment<C>* tape) {
    VARCLOCK_UNROLL
    for (int at = 0; at < 2 * C::kParts; ++at) {
      const int four = at % 2, part = at / 2;
      const auto word = [&](int r, int i) {
        return pack_part(scaled.rows[r][4 * four + i], scaled.rows[r][4 * four + i + 1], part);
      };
      const uint4 a{word(0, 0), word(1, 0), word(0, 2), word(1, 2)};
      if (kLowIsShared && part == 1)
        store128(shared_low(2 * f + four), a);
      else
        left_[part * kSteps + 2 * f + four] = a;
      if (!kTapes) continue;
      __stcs(&(*tape)[part][4 * four] + (fragment_row() / 4 * 32 + fragment_channel() + fragment_row() % 4),
             uint4{__byte_perm(a.x, a.y, 0x5410), __byte_perm(a.x, a.y, 0x7632),
                   __byte_perm(a.z, a.w, 0x5410), __byte_perm(a.z, a.w, 0x7632)});
    }
  }

  // Fragment f of the left factor times the present matrix; f must rise through them all. `down` undoes the
  // scale of each of the lane's rows. Tensor cores round toward zero, so each sum starts from zero, and the
  // small terms have sums of their own.
  __device__ __forceinline__ Fragment product(int f, float2 down) {
    const float weight_down = __ldg(view_.packed_scales + member_index() * view_.slices + slice_ + f);
    float sums[16] = {};
    if (C::kSplit) {
      split_mma(2 * f, sums);
      split_mma(2 * f + 1, sums + 8);
    } else {
      has_wgmma() ? half_wgmma(f, sums) : half_mma(f, sums);
    }
    if (f + 1 == C::kFragments) slice_ = slice_ + C::kFragments == view_.slices ? 0 : slice_ + C::kFragments;
    const auto row = [&](int r) {
      return Floats8::of([&](int i) { return sums[i / 2 * 4 + 2 * r + i % 2]; });
    };
    return {{row(0) * (weight_down * down.x), row(1) * (weight_down * down.y)}};
  }

 private:
  static __device__ uint4* shared_low(int k) {
    return shared_memory<uint4>() + Ring::kBytes / 16 + k * kFusedThreads + threadIdx.x;
  }

  // It counts stages from the start of the present matrix, so that most addresses are constants.
  __device__ void fetch(int stage) {
    const int stages = view_.slices * C::kParts;
    const uint4* matrix = view_.packed + (member_index() * stages + stage_) * Index{kStageSize} + threadIdx.x;
    ring_.fetch([&](int i) { return matrix + stage % kMatrixStages * kStageSize + i; });
    if ((stage + 1) % kMatrixStages == 0)
      stage_ = stage_ + kMatrixStages == stages ? 0 : stage_ + kMatrixStages;
  }

  // For 16 outputs.
  static __device__ void mma(float* sums, uint4 a, uint4 b) {
    mma_m16n8k16(sums, a, b.x, b.y);
    mma_m16n8k16(sums + 4, a, b.z, b.w);
  }

  __device__ __forceinline__ void half_mma(int stage, float* sums) {
    const uint4* b = ring_.wait() + lane_index();
    fetch(stage + Ring::kAhead);
    VARCLOCK_UNROLL
    for (int k = 0; k < 2 * kSteps; ++k) mma(sums + k % 2 * 8, left_[k / 2], load128(b + kWarp * k));
  }

  __device__ __forceinline__ void split_mma(int stage, float* sums) {
    const uint4* b = ring_.wait() + lane_index();
    fetch(stage + Ring::kAhead);
    float small[8] = {};
    VARCLOCK_UNROLL
    for (int k = 0; k < kSteps; ++k) {
      const uint4 high = load128(b + 2 * kWarp * k);
      mma(small, kLowIsShared ? load128(shared_low(k)) : left_[(kSteps + k) % kKept], high);
      mma(sums, left_[k], high);
      mma(small, left_[k], load128(b + 2 * kWarp * k + kWarp));
    }
    VARCLOCK_UNROLL
    for (int i = 0; i < 8; ++i) sums[i] += small[i];
  }

  __device__ __forceinline__ void half_wgmma(int stage, float (&sums)[16]) {
    // In units of 16 bytes: the address, and how far it is to the next core along the inputs and the outputs.
    const unsigned b = static_cast<unsigned>(__cvta_generic_to_shared(ring_.wait(true))) >> 4U | 8U << 16U;
    wgmma_fence(sums);
    VARCLOCK_UNROLL
    for (int k = 0; k < kSteps; ++k) wgmma_m64n32k16(sums, left_[k], {b + 64 * k, 16});
    wgmma_commit();
    fetch(stage + Ring::kAhead);
    wgmma_wait(sums);
  }

  const NetworkView& view_;
  Ring ring_;
  int slice_, stage_;  // the first of the matrix that is being multiplied, and of that being fetched
  uint4 left_[kKept];
};

}  // namespace varclock::cuda
