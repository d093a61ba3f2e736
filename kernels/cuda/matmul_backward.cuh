// The gradient of each block's matrix, dout^T activation, from the factors on the fused network's tape.
#pragma once

#include <utility>

#include "kernels/cuda/fused_network.cuh"

namespace varclock::cuda {

// A block has a square of one matrix, and a warp has 32 of its outputs by half of its inputs. A stage is one
// tile of both factors.
template <class C>
struct MatrixSquare {
  static constexpr int kSide = C::kFragments < 4 ? C::kFragments : 4;  // in fragments
  static constexpr int kPerSide = C::kFragments / kSide, kCount = kPerSide * kPerSide;
  static constexpr int kThreads = 2 * kSide * kWarp, kBlocksAtOnce = kSide == 2 ? 4 : C::kSplit ? 1 : 2;
  static constexpr int kFragmentSize = 64 * C::kParts, kFactorSize = kSide * kFragmentSize;
  using Ring = Pipeline<2 * kFactorSize, kThreads>;
};

// totals += down a^T b for two taped fragments. A lane has 4 outputs by 8 inputs.
template <class C>
__device__ inline void add_outer_product(const uint4* taped_a, const uint4* taped_b, float down,
                                         Floats8 (&totals)[4]) {
  uint4 a[2 * C::kParts], b[2 * C::kParts];  // [part][either half of the rows]
  VARCLOCK_UNROLL
  for (int i = 0; i < 2 * C::kParts; ++i) {
    a[i] = load128(taped_a + i * kWarp);
    b[i] = load128(taped_b + i * kWarp);
  }
  const auto word = [](const uint4& four, int i) {
    return i < 2 ? (i == 0 ? four.x : four.y) : i == 2 ? four.z : four.w;
  };
  VARCLOCK_UNROLL
  for (int at = 0; at < 8; ++at) {
    const int m = at / 4 * 2, n = at % 4;
    float sums[4] = {};  // from zero, with the small terms first
    VARCLOCK_UNROLL
    for (int term = C::kSplit ? 2 : 0; term >= 0; --term) {
      const uint4 *left = a + (term == 2 ? 2 : 0), *right = b + (term == 1 ? 2 : 0);
      mma_m16n8k16(sums, {word(left[0], m), word(left[0], m + 1), word(left[1], m), word(left[1], m + 1)},
                   word(right[0], n), word(right[1], n));
    }
    VARCLOCK_UNROLL
    for (int i = 0; i < 4; ++i) totals[m + i / 2].at[i % 2 * 4 + n] += sums[i] * down;
  }
}

// The grid is [split][block][square]. Each split sums a run of `tiles` tiles, into
// dweights[member][split][block][out][in].
template <class C>
__global__ void __launch_bounds__(MatrixSquare<C>::kThreads, MatrixSquare<C>::kBlocksAtOnce)
    matmul_backward_weight(const __grid_constant__ NetworkView view, const BlockTape<C>* tape, int tiles,
                           float* dweights) {
  using Square = MatrixSquare<C>;
  constexpr int kOwnInputs = Square::kSide / 2;
  if (view.is_stopped(member_index())) return;
  const int blocks = view.net.blocks;
  const auto square = static_cast<int>(blockIdx.x % Square::kCount),
             matrix = static_cast<int>(blockIdx.x / Square::kCount);
  const int first_out = square / Square::kPerSide * Square::kSide,
            first_in = square % Square::kPerSide * Square::kSide;
  const int out = warp_in_block() / 2, in = warp_in_block() % 2 * kOwnInputs;
  const Index first = Index{matrix / blocks} * tiles, left = view.tiling.tiles() - first;
  const auto count = static_cast<int>(left < tiles ? left : tiles);
  tape += view.slot(first, member_index()) * blocks + matrix % blocks;
  // Past the last tile it fetches that one again.
  const auto tape_of = [&](int tile) { return tape + (tile < count ? tile : count - 1) * blocks; };
  typename Square::Ring ring;
  const auto fetch = [&](int tile) {
    ring.fetch([&](int i) {
      const TapedFragment<C>* factor =
          tape_of(tile)->factors + (i < Square::kFactorSize ? C::kFragments + first_out : first_in);
      return reinterpret_cast<const uint4*>(factor) + threadIdx.x + i % Square::kFactorSize;
    });
  };
  for (int tile = 0; tile < ring.kAhead; ++tile) fetch(tile);
  Floats8 totals[kOwnInputs][4] = {};
  float next_down = __ldg(&tape->down);
  for (int tile = 0; tile < count; ++tile) {
    const float down = std::exchange(next_down, __ldg(&tape_of(tile + 1)->down));
    const uint4* stage = ring.wait() + lane_index();
    fetch(tile + ring.kAhead);
    VARCLOCK_UNROLL
    for (int f = 0; f < kOwnInputs; ++f)
      add_outer_product<C>(stage + out * Square::kFragmentSize,
                           stage + (Square::kSide + in + f) * Square::kFragmentSize, down, totals[f]);
  }
  dweights += (Index{member_index()} * (gridDim.x / Square::kCount) + matrix) * C::kWidth * C::kWidth;
  VARCLOCK_UNROLL
  for (int i = 0; i < 4 * kOwnInputs; ++i)
    totals[i / 4][i % 4].store(dweights + (32 * (first_out + out) + 4 * fragment_row() + i % 4) * C::kWidth +
                               32 * (first_in + in + i / 4) + fragment_channel());
}

}  // namespace varclock::cuda
