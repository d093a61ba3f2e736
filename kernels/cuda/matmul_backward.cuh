// The gradient of each block's matrix, dout^T activation, from the factors on the fused network's tape.
#pragma once

#include <utility>

#include "kernels/cuda/fused_network.cuh"

namespace varclock::cuda {

// A block has a square of one matrix, and a warp has 32 x 32 of that. A stage is one tile of both factors.
template <class C>
struct MatrixSquare {
  static constexpr int kSide = C::kFragments < 4 ? C::kFragments : 4;  // in fragments
  static constexpr int kPerSide = C::kFragments / kSide, kThreads = kSide * kSide * kWarp;
  static constexpr int kFragmentSize = 64 * C::kParts, kFactorSize = kSide * kFragmentSize;
  static constexpr int kBlocksAtOnce = kSide == 2 ? 4 : C::kSplit ? 1 : 2;
  using Ring = Pipeline<2 * kFactorSize, kThreads>;
};

// The grid is [split][block][square]. Each split sums a run of `tiles` tiles, into
// dweights[member][split][block][out][in].
template <class C>
__global__ void __launch_bounds__(MatrixSquare<C>::kThreads, MatrixSquare<C>::kBlocksAtOnce)
    matmul_backward_weight(const __grid_constant__ NetworkView view, const BlockTape<C>* tape, int tiles,
                           float* dweights) {
  using Square = MatrixSquare<C>;
  constexpr int kSquares = Square::kPerSide * Square::kPerSide;
  if (view.is_stopped(member_index())) return;
  const int blocks = view.net.blocks;
  const auto square = static_cast<int>(blockIdx.x % kSquares),
             matrix = static_cast<int>(blockIdx.x / kSquares);
  const int first_out = square / Square::kPerSide * Square::kSide,
            first_in = square % Square::kPerSide * Square::kSide;
  const int out = warp_in_block() / Square::kSide, in = warp_in_block() % Square::kSide;
  const Index first = Index{matrix / blocks} * tiles;
  const auto count =
      static_cast<int>(view.tiling.tiles() - first < tiles ? view.tiling.tiles() - first : tiles);
  tape += view.slot(first, member_index()) * blocks + matrix % blocks;
  typename Square::Ring ring;
  // Past the last tile it fetches that one again.
  const auto tape_of = [&](int tile) { return tape + (tile < count ? tile : count - 1) * blocks; };
  const auto fetch = [&](int tile) {
    ring.fetch([&](int from) {
      const unsigned i = from + threadIdx.x;
      const unsigned fragment = i < Square::kFactorSize ? C::kFragments + first_out : first_in;
      return reinterpret_cast<const uint4*>(tape_of(tile)->factors) +
             (fragment * Square::kFragmentSize + i % Square::kFactorSize);
    });
  };
  for (int tile = 0; tile < ring.kAhead; ++tile) fetch(tile);
  Floats8 totals[4] = {};  // a lane's 4 outputs by 8 inputs
  float next_down = __ldg(&tape->down);
  for (int tile = 0; tile < count; ++tile) {
    const float down = std::exchange(next_down, __ldg(&tape_of(tile + 1)->down));
    const uint4* stage = ring.wait() + lane_index();
    fetch(tile + ring.kAhead);
    uint4 a[2 * C::kParts], b[2 * C::kParts];  // [part][either half of the rows]
    VARCLOCK_UNROLL
    for (int i = 0; i < 2 * C::kParts; ++i) {
      a[i] = load128(stage + out * Square::kFragmentSize + i * kWarp);
      b[i] = load128(stage + Square::kFactorSize + in * Square::kFragmentSize + i * kWarp);
    }
    VARCLOCK_UNROLL
    for (int at = 0; at < 8; ++at) {
      const int m = at / 4 * 2, n = at % 4;
      const auto word = [](const uint4& four, int i) {
        return i < 2 ? (i == 0 ? four.x : four.y) : i == 2 ? four.z : four.w;
      };
      // A tile's sum starts from zero, with the small terms first.
      float sums[4] = {};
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
  dweights += (Index{member_index()} * (gridDim.x / kSquares) + matrix) * C::kWidth * C::kWidth;
  VARCLOCK_UNROLL
  for (int i = 0; i < 4; ++i)
    totals[i].store(dweights + (32 * (first_out + out) + 4 * fragment_row() + i) * C::kWidth +
                    32 * (first_in + in) + fragment_channel());
}

}  // namespace varclock::cuda
