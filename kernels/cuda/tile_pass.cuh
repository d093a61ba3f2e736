// The parts of a training pass over one tile that every width shares. Rows past the end of a tile compute on
// zeros, and their gradient is zero.
#pragma once

#include "kernels/cuda/chip_network.cuh"
#include "kernels/cuda/fused_pass.hpp"
#include "kernels/math/pull.hpp"

namespace varclock::cuda {

// For output j of a row of the tile.
__device__ inline math::LossTerm loss_of(const FusedPass& pass, const FusedLoss& loss, const Tile& tile,
                                         Index row, int j, float output) {
  const Index at = row * pass.net.dims + j;
  if (loss.kind == FusedLoss::Kind::kSquaredError)
    return math::squared_error(output, loss.targets[at], loss.weights[row]);
  if (loss.kind == FusedLoss::Kind::kPull)
    return math::loss_term(math::axis_of(loss.head, loss.picked[tile.level].level, j), loss.tail_power,
                           loss.x[at], output, loss.targets[at], loss.weights[row]);
  math::LossTerm term{};
  if (loss.kind == FusedLoss::Kind::kOnlyOutputs) loss.outputs[at] = output;
  for (int slice = 0; slice < loss.slices; ++slice)
    term.output_gradient +=
        loss.targets[at + (Index{tile.level} * (loss.slices - 1) + slice) * pass.tiling.rows_per_level];
  return term;
}

template <class ChipKind>
class TilePass {
  using Own = typename ChipKind::Own;
  using Thin = typename ChipKind::Thin;

 public:
  __device__ TilePass(const FusedPass& pass, ChipKind& chip, unsigned number)
      : pass_(pass),
        tile_(pass.tiling.tile(number)),
        number_(number),
        network{chip, pass.net, pass.weights, pass.folded + Index{tile_.level} * pass.net.film_size()} {}

  __device__ Own first_state() const {
    return network.input_layer(0, [&](int j) { return input(j); });
  }

  // Stores the loss, and returns the gradient of the last state.
  __device__ Own turn_back(const Own& last, const FusedLoss& loss) const {
    const NetworkShape& net = pass_.net;
    const Thin outputs = network.outputs(last);
    float total = 0;
    const Thin slopes = chip().thin_of(net.dims, [&](int i, int j) {
      const math::LossTerm term =
          is_inside() ? loss_of(pass_, loss, tile_, row(), j, outputs[i]) : math::LossTerm{};
      total += term.loss;
      return term.output_gradient;
    });
    if (loss.kind == FusedLoss::Kind::kOnlyOutputs) return {};
    if (loss.losses != nullptr) {
      total = warp_sum(total);
      if (lane_index() == 0) loss.losses[Index{number_} * kNormGroups + warp_in_block()] = total;
    }
    VARCLOCK_UNROLL
    for (int i = 0; i < ChipKind::kThin; ++i) {
      const int first_of_warp = ChipKind::thin_number(i) - lane_index() / ChipKind::kRows;
      const float sum = first_of_warp < net.dims ? warp_sum(slopes[i], ChipKind::kRows) : 0.0F;
      if (ChipKind::thin_number(i) < net.dims && ChipKind::row() == 0)
        sums()[TileSums{net}.output_bias() + ChipKind::thin_number(i)] = sum;
    }
    chip().thin_outer(slopes, net.dims, last, sums_of(net.output_weight()));
    return chip().widen(slopes, net.dims, pass_.weights + net.output_weight(), {});
  }

  // `work` is the gradient along the block's activation. keep(c, value) gets that activation, and then
  // emit(c, ...) gets the gradients along the state, the gain and the offset.
  template <class Keep, class Emit>
  __device__ void back_through(int block, const Own& h, Own work, const Keep& keep, const Emit& emit) const {
    const float* gains = network.modulation(block);
    const NormalisedGroup<ChipKind> group(h);
    VARCLOCK_UNROLL
    for (int c = 0; c < ChipKind::kOwn; ++c) {
      const math::Dual<float> activation = network.activation(group, gains, c);
      work.at[c] *= activation.tangent;
      keep(c, activation.primal);
    }
    VARCLOCK_FORGET;
    group.differentiate([&](int c) { return work[c] * gains[c]; },
                        [&](int c, float of_state) { emit(c, of_state, work[c] * group.value[c], work[c]); });
  }

  __device__ float* gain_sums(int block) const { return sums() + block * 2 * ChipKind::kWidth; }
  __device__ float* offset_sums(int block) const { return gain_sums(block) + ChipKind::kWidth; }
  __device__ float* bias_sums(int block) const { return sums_of(pass_.net.linear_bias(block)); }

  __device__ void end(const Own& gradient) const {
    const NetworkShape& net = pass_.net;
    chip().thin_outer(chip().thin_of(net.inputs, [&](int, int j) { return input(j); }), net.inputs, gradient,
                      sums_of(net.input_weight()));
    chip().sum_rows(gradient, sums_of(net.input_bias()));
  }

 private:
  __device__ ChipKind& chip() const { return network.chip; }
  __device__ bool is_inside() const { return ChipKind::row() < tile_.rows; }
  __device__ Index row() const { return tile_.first_row + ChipKind::row(); }
  __device__ float input(int j) const {
    return is_inside() ? pass_.inputs[row() * pass_.net.inputs + j] : 0.0F;
  }
  __device__ float* sums() const { return pass_.tile_sums + Index{number_} * TileSums{pass_.net}.size(); }
  __device__ float* sums_of(int parameter) const { return sums() + TileSums{pass_.net}.parameter(parameter); }

  const FusedPass& pass_;
  Tile tile_;
  unsigned number_;

 public:
  const ChipNetwork<ChipKind> network;
};

}  // namespace varclock::cuda
