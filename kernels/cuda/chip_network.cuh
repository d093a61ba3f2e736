// The FiLM-MLP on a tile that stays on the chip.
#pragma once

#include <algorithm>

#include "kernels/cuda/chip_products.cuh"
#include "kernels/math/dual.hpp"

namespace varclock::cuda {

// One group of one row, or this thread's share of it.
template <class ChipKind>
struct NormalisedGroup {
  using Own = typename ChipKind::Own;

  Own value;
  float inverse_deviation;

  template <class Term>
  static __device__ float mean(const Term& term) {
    float sum = 0;
    VARCLOCK_UNROLL
    for (int c = 0; c < ChipKind::kOwn; ++c) sum += term(c);
    for (int lanes = ChipKind::kRows; lanes < kWarp; lanes *= 2) sum += __shfl_xor_sync(~0U, sum, lanes);
    return sum / ChipKind::kGroup;
  }

  explicit __device__ NormalisedGroup(const Own& h) {
    const float centre = mean([&](int c) { return h[c]; });
    inverse_deviation =
        1 / math::sqrt(mean([&](int c) { return (h[c] - centre) * (h[c] - centre); }) + kNormEpsilon);
    value = Own::of([&](int c) { return (h[c] - centre) * inverse_deviation; });
  }

  // The Jacobian is symmetric, so this serves the forward derivative and the backward pass.
  // Calls emit(c, result) for change(c).
  template <class Change, class Emit>
  __device__ void differentiate(const Change& change, const Emit& emit) const {
    const float shift = mean(change);
    const float along = mean([&](int c) { return change(c) * value[c]; });
    VARCLOCK_FORGET;
    VARCLOCK_UNROLL
    for (int c = 0; c < ChipKind::kOwn; ++c)
      emit(c, (change(c) - shift - value[c] * along) * inverse_deviation);
  }
};

// Each block's state, in registers. Every slot is visited, as an index that varied would send them to memory.
template <class Own>
struct RegisterTape {
  Own states[kMaxBlocksOnChip] = {};

  __device__ void keep(int block, const Own& h) {
    VARCLOCK_UNROLL
    for (int b = 0; b < kMaxBlocksOnChip; ++b)
      states[b] = Own::of([&](int c) { return b == block ? h[c] : states[b][c]; });
  }

  __device__ Own state(int block) const {
    Own h = states[0];
    VARCLOCK_UNROLL
    for (int b = 1; b < kMaxBlocksOnChip; ++b)
      h = Own::of([&](int c) { return b == block ? states[b][c] : h[c]; });
    return h;
  }
};

struct NoTape {
  template <class Own>
  __device__ void keep(int /*block*/, const Own& /*h*/) {}
};

template <class ChipKind>
struct ChipNetwork {
  using Own = typename ChipKind::Own;
  using Thin = typename ChipKind::Thin;
  using Group = NormalisedGroup<ChipKind>;

  ChipKind& chip;
  const NetworkShape& net;
  const float* weights;
  const float* folded;  // of the tile's level

  __device__ const float* matrix(int block) const { return weights + net.linear_weight(block); }

  // A block's gains, with its offsets a width later and its bias as far again.
  __device__ const float* modulation(int block) const {
    return chip.vectors(folded + block * 2 * ChipKind::kWidth, weights + net.linear_bias(block));
  }

  static __device__ math::Dual<float> activation(const Group& group, const float* gains, int c) {
    return math::silu(math::Dual<float>(group.value[c] * gains[c] + gains[ChipKind::kWidth + c], 1.0F));
  }

  // Returns the block's activation, and adds its bias to the state.
  __device__ Own activate(int block, Own& h) const {
    const float* gains = modulation(block);
    const Group group(h);
    h = Own::of([&](int c) { return h[c] + gains[2 * ChipKind::kWidth + c]; });
    return Own::of([&](int c) { return activation(group, gains, c).primal; });
  }

  // The input layer's bias, plus its share of input(j) for every j from `first` on.
  template <class Input>
  __device__ Own input_layer(int first, const Input& input) const {
    Own h = chip.vector(weights + net.input_bias());
    for (; first < net.inputs; first += kMaxFusedInputs) {
      const int count = net.inputs - first < kMaxFusedInputs ? net.inputs - first : kMaxFusedInputs;
      h = chip.widen(chip.thin_of(count, [&](int, int j) { return input(first + j); }), count,
                     weights + net.input_weight() + first * ChipKind::kWidth, h);
    }
    return h;
  }

  // Adds the share of the first inputs, one for each output.
  __device__ Own with_coordinates(const Thin& inputs, const Own& h) const {
    return chip.widen(inputs, net.dims, weights + net.input_weight(), h);
  }

  // Returns the last state. The matrix that is needed next is that of `next_block`.
  template <class Tape>
  __device__ Own through_blocks(Own h, Tape& tape, int next_block = 0) const {
    for (int block = 0; block < net.blocks; ++block) {
      tape.keep(block, h);
      const Own a = activate(block, h);
      h = chip.template multiply<false>(matrix(block),
                                        matrix(block + 1 < net.blocks ? block + 1 : next_block), a, h);
    }
    return h;
  }

  // At most kMaxFusedInputs of them, from `first` on.
  __device__ Thin outputs(const Own& h, int first = 0) const {
    const int count = net.dims - first < kMaxFusedInputs ? net.dims - first : kMaxFusedInputs;
    const Thin sums = chip.narrow(h, count, weights + net.output_weight() + first * ChipKind::kWidth);
    return chip.thin_of(count,
                        [&](int i, int j) { return sums[i] + weights[net.output_bias() + first + j]; });
  }

  // For any number of inputs and outputs. output(j) is a place to store.
  template <class Input, class Output>
  __device__ void evaluate(bool is_inside, const Input& input, const Output& output) const {
    NoTape tape;
    const Own h = through_blocks(input_layer(0, [&](int j) { return is_inside ? input(j) : 0.0F; }), tape);
    for (int first = 0; first < net.dims; first += kMaxFusedInputs) {
      const Thin some = outputs(h, first);
      if (is_inside)
        chip.thin_of(net.dims - first, [&](int i, int j) { return output(first + j) = some[i]; });
    }
  }

  // Of the outputs, along a direction in the first inputs of the pass that the tape holds.
  __device__ Thin tangent(const Thin& direction, const RegisterTape<Own>& tape) const {
    Own change = with_coordinates(direction, {});
    for (int block = 0; block < net.blocks; ++block) {
      const float* gains = modulation(block);
      const Group group(tape.state(block));
      Own a;
      group.differentiate(
          [&](int c) { return change[c]; },
          [&](int c, float through) { a.at[c] = activation(group, gains, c).tangent * gains[c] * through; });
      change = chip.template multiply<false>(matrix(block), matrix((block + 1) % net.blocks), a, change);
    }
    return chip.narrow(change, net.dims, weights + net.output_weight());
  }
};

// That of the solvers.
using SmallChip = ProductChip<64>;

// For a kernel whose blocks take whole tiles, and have a thread for each of their rows. Few rows are spread
// over all multiprocessors.
inline int rows_in_block(const Device& gpu, Index rows) {
  const Index share = ceil_div(rows, Index{2} * gpu.properties().multiProcessorCount);
  return static_cast<int>(std::clamp<Index>(round_up(share, kTileRows), kTileRows, kBlock));
}

// function(i, j) of each coordinate j that this thread holds, and 0 for the rest.
template <class Function>
__device__ inline SmallChip::Thin of_coordinates(int dims, const Function& function) {
  return SmallChip::thin_of(
      dims, [&](int i, int j) { return i < kMaxDims / SmallChip::kSlots ? function(i, j) : 0.0F; });
}

// Over the threads of each row. Only the first warp gets it.
__device__ inline float sum_over_slots(float value) {
  auto* shares = shared_memory<float>();
  __syncthreads();
  shares[threadIdx.x] = value;
  __syncthreads();
  for (int other = lane_index() + kWarp; other < kBlock && warp_in_block() == 0; other += kWarp)
    value += shares[other];
  return value;
}

}  // namespace varclock::cuda
