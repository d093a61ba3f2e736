// The network with a kernel for each layer, and cuBLAS between them. States are [row][channel].
#include <utility>

#include "kernels/cuda/network.hpp"
#include "kernels/cuda/norm_film_silu.cuh"
#include "kernels/cuda/thin_layers.cuh"

namespace varclock::cuda {

__global__ void matmul_naive(Matrix a, Matrix b, Index rows, Index columns, Index depth, float* c, bool add) {
  const Index row = thread_index() / columns, column = thread_index() % columns;
  if (row >= rows) return;
  const auto at = [](Matrix m, Index i, Index j) {
    return m.data[m.transposed ? j * m.stride + i : i * m.stride + j];
  };
  float sum = 0;
  for (Index k = 0; k < depth; ++k) sum += at(a, row, k) * at(b, k, column);
  c[thread_index()] = sum + (add ? c[thread_index()] : 0.0F);
}

namespace {

Index state_size(const NetworkView& view) {
  return view.tiling.members * view.tiling.rows() * view.net.width;
}
Grid warp_for_each_row(const NetworkView& view) {
  return {ceil_div(view.tiling.rows(), kBlock / kWarp), kBlock, 0, view.tiling.members};
}

ThinLayer input_layer(const NetworkShape& net, const math::Planes& thin, bool has_bias) {
  return {net.inputs, net.input_weight(), has_bias ? net.input_bias() : 0, thin};
}
ThinLayer output_layer(const NetworkShape& net, const math::Planes& thin, bool has_bias) {
  return {net.dims, net.output_weight(), has_bias ? net.output_bias() : 0, thin};
}

}  // namespace

// Only training keeps each block's state.
void Network::prepare_plain(Index rows, bool has_tangents) {
  activation_.resize((has_tangents ? 2 : 1) * rows * net_.width);
  states_.resize((is_training() ? net_.blocks + 1 : 1) * activation_.size());
  dstates_.resize(is_training() ? 2 * activation_.size() : 0);
}

void Network::multiply(Matrix a, Matrix b, Index rows, Index columns, Index depth, float* c, bool add) const {
  if (kernels_ == Kernels::kNaive)
    return launch(gpu_, matmul_naive, threads_for(rows * columns), a, b, rows, columns, depth, c, add);
  gpu_.multiply(a, b, rows, columns, depth, c, add, precision_ != Precision::kFp32);
}

// to += from W^T on the way forward, and to = from W on the way back.
void Network::linear(const NetworkView& view, int block, const float* from, bool is_forward,
                     float* to) const {
  const Index rows = view.tiling.rows();
  for (int member = 0; member < view.tiling.members; ++member)
    multiply({from + member * rows * net_.width, net_.width},
             {view.weights(member) + net_.linear_weight(block), net_.width, is_forward}, rows, net_.width,
             net_.width, to + member * rows * net_.width, is_forward);
}

void Network::plain_forward(const NetworkView& view, const math::Planes& inputs,
                            const math::Planes& outputs) {
  float* h = states_.data();
  launch(gpu_, thin_to_wide, tile_grid(view), view, input_layer(net_, inputs, true), h);
  for (int block = 0; block < net_.blocks; ++block) {
    float* next = is_training() ? h + state_size(view) : h;
    launch(gpu_, norm_film_silu_forward, tile_grid(view), view, block, h, activation_.data(), next);
    linear(view, block, activation_.data(), true, h = next);
  }
  launch(gpu_, wide_to_thin, warp_for_each_row(view), view, output_layer(net_, outputs, true), h);
}

void Network::plain_tangent(const NetworkView& view, const Pass& values, const Pass& tangents) {
  const Index size = state_size(view);
  float* h = states_.data();
  launch(gpu_, thin_to_wide, tile_grid(view), view, input_layer(net_, values.inputs, true), h);
  launch(gpu_, thin_to_wide, tile_grid(view), view, input_layer(net_, tangents.inputs, false), h + size);
  for (int block = 0; block < net_.blocks; ++block) {
    launch(gpu_, norm_film_silu_tangent, tile_grid(view), view, block,
           mode_ == Mode::kTangent ? folded_tangent_.data() : nullptr, size, h, activation_.data());
    for (const Index first : {Index{0}, size})
      linear(view, block, activation_.data() + first, true, h + first);
  }
  launch(gpu_, wide_to_thin, warp_for_each_row(view), view, output_layer(net_, values.outputs, true), h);
  launch(gpu_, wide_to_thin, warp_for_each_row(view), view, output_layer(net_, tangents.outputs, false),
         h + size);
}

void Network::forward_tangent(const math::Planes& inputs, const math::Planes& directions,
                              const math::Planes& outputs, const math::Planes& tangents) {
  plain_tangent(view(), {inputs, outputs}, {directions, tangents});
}

void Network::plain_backward(const Pass& pass) {
  const NetworkView all = view();
  const int width = net_.width;
  const Index size = state_size(all), rows = tiling_.rows();
  const Grid channels{tiling_.tiles(), dim3(width), 0, tiling_.members};
  float *dout = dstates_.data(), *dh = dout + size, *work = activation_.data();
  launch(gpu_, thin_backward_weight, channels, all, output_layer(net_, pass.doutputs, true),
         states_.data() + net_.blocks * size);
  launch(gpu_, thin_to_wide, tile_grid(all), all, output_layer(net_, pass.doutputs, false), dout);
  for (int block = net_.blocks - 1; block >= 0; --block) {
    linear(all, block, dout, false, work);
    launch(gpu_, norm_film_silu_backward, tile_grid(all, kNormBackwardBytes), all, block,
           states_.data() + block * size, dout, work, dh);
    for (Index member = 0; member < tiling_.members; ++member)
      multiply({dout + member * rows * width, width, true}, {work + member * rows * width, width}, width,
               width, rows, matrix_sums_.data() + member * net_.film_weight() + net_.linear_weight(block),
               false);
    std::swap(dout, dh);
  }
  launch(gpu_, thin_backward_weight, channels, all, input_layer(net_, pass.inputs, true), dout);
  if (pass.dinputs.data != nullptr)
    launch(gpu_, wide_to_thin, warp_for_each_row(all), all, input_layer(net_, pass.dinputs, false), dout);
}

}  // namespace varclock::cuda
