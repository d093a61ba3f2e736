// The forward pass, a loss and the backward pass. A loss is any type with
//
//   __device__ float operator()(Index row, int level, math::Planes outputs, math::Planes doutputs) const;
//
// which reads one row's outputs, writes their gradient, and returns the row's loss. If it has a constant
// kIsSmall that is true, it is compiled only for 64 channels in float32.
#pragma once

#include "kernels/cuda/fused_network.cuh"
#include "kernels/cuda/network.hpp"

namespace varclock::cuda {

// By a warp, with a lane for each row.
template <class Loss>
__device__ inline void tile_loss(const Loss& loss, const Pass& pass, const Tile& tile, double* to) {
  const double sum = warp_sum<double>(
      lane_index() < tile.rows ? loss(tile.first_row + lane_index(), tile.level, pass.outputs, pass.doutputs)
                               : 0);
  if (lane_index() == 0) *to = sum;
}

// A pass that goes only forward leaves `states` for one that goes only backward.
template <class C, class Loss>
__global__ void __launch_bounds__(kFusedThreads, C::kBlocksAtOnce)
    fused_pass(const __grid_constant__ NetworkView view, const __grid_constant__ Pass pass,
               const __grid_constant__ Loss loss, BlockTape<C>* tapes, float4* states, double* losses) {
  if (view.is_stopped(member_index())) return;
  const auto slot = [&] { return view.slot(tile_index(), member_index()); };
  const auto tile = [&] { return view.tiling.tile(tile_index(), member_index()); };
  const auto tape = [&] { return tapes + slot() * view.net.blocks; };
  FusedNetwork<C> network(view, !pass.goes_forward);
  if (pass.goes_forward) {
    network.template forward<true>(tile().level, {pass.inputs, tile()}, false, tape());
    network.store_outputs({pass.outputs, tile()}, false);
  }
  if (pass.goes_forward != pass.goes_backward)
    network.keep_state(states + slot() * (kTileRows * C::kWidth / 4), pass.goes_backward);
  if (!pass.goes_backward) return;
  __syncwarp();
  tile_loss(loss, pass, tile(), losses + slot());
  __syncwarp();
  network.backward(tile().level, {pass.doutputs, tile()}, tape(), view.sums(tile_index(), member_index()));
  network.input_backward({pass.inputs, tile()}, view.sums(tile_index(), member_index()));
  if (pass.dinputs.data != nullptr) network.store_input_gradient({pass.dinputs, tile()});
}

template <class Loss>
__global__ void plain_loss(const __grid_constant__ NetworkView view, const __grid_constant__ Pass pass,
                           const __grid_constant__ Loss loss, double* losses) {
  const unsigned number = tile_index();
  tile_loss(loss, pass, view.tiling.tile(number, member_index()), losses + view.slot(number, member_index()));
}

template <class Loss>
void Network::run(const Pass& pass, const Loss& loss) {
  if (is_fused()) {
    constexpr bool kIsSmall = requires { requires Loss::kIsSmall; };
    with_config<!kIsSmall, kIsSmall ? 64 : 256>(net_.width, is_split(), [&]<class C>(C) {
      launch(gpu_, fused_pass<C, Loss>, fused_grid<C>(tiling_), view(), pass, loss,
             reinterpret_cast<BlockTape<C>*>(tape_.data()), reinterpret_cast<float4*>(states_.data()),
             losses_.data());
    });
  } else {
    if (pass.goes_forward) plain_forward(view(), pass.inputs, pass.outputs);
    if (!pass.goes_backward) return;
    launch(gpu_, plain_loss<Loss>,
           {tiling_.padded_tiles() / kTilesInBlock, kFusedThreads, 0, tiling_.members}, view(), pass, loss,
           losses_.data());
    plain_backward(pass);
  }
  if (pass.goes_backward) finish_gradient();
}

}  // namespace varclock::cuda
