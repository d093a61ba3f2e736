#include "kernels/cuda/loss.cuh"
#include "kernels/cuda/pass.cuh"

namespace varclock::cuda {

template void Network::run(const Pass&, const AnyLoss&);

template <class C>
__global__ void __launch_bounds__(kFusedThreads, C::kBlocksAtOnce)
    fused_forward(const __grid_constant__ NetworkView view, math::Planes inputs, math::Planes outputs) {
  const auto tile = [&] { return view.tiling.tile(tile_index(), member_index()); };
  FusedNetwork<C> network(view);
  network.forward(tile().level, {inputs, tile()}, false);
  network.store_outputs({outputs, tile()}, false);
}

void Network::backward(const Pass& pass) { run(pass, AnyLoss{}); }

void Network::forward(const math::Planes& inputs, const math::Planes& outputs) {
  if (is_training()) return run({.inputs = inputs, .outputs = outputs, .goes_backward = false}, AnyLoss{});
  if (!is_fused()) return plain_forward(view(), inputs, outputs);
  with_config(net_.width, is_split(), [&]<class C>(C) {
    launch(gpu_, fused_forward<C>, fused_grid<C>(tiling_), view(), inputs, outputs);
  });
}

}  // namespace varclock::cuda
