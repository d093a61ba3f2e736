#include "kernels/cpu/network.hpp"

#include <algorithm>

namespace varclock::cpu {

Network::Network(const Machine& machine, const NetworkShape& net)
    : threads_(machine.threads),
      kernels_(machine.network),
      net_(net),
      film_(machine, net),
      film_tangent_(machine, net),
      scratch_(threads_.count() * scratch_size()) {}

void Network::set_weights(const float* weights, bool for_training) {
  weights_ = weights;
  packed_.resize(net_.linear_weight(net_.blocks));
  if (for_training) packed_transposed_.resize(packed_.size());
  through_.resize(Index{net_.dims} * (net_.width + 1));
  threads_.for_each(net_.blocks, [&](Index block) {
    if (block + 1 == net_.blocks) return fold_last_block();
    const int at = net_.linear_weight(static_cast<int>(block));
    kernels_.pack(weights + at, net_.width, false, packed_.data() + at);
    if (for_training) kernels_.pack(weights + at, net_.width, true, packed_transposed_.data() + at);
  });
}

void Network::fold_last_block() {
  const int width = net_.width;
  const SmallProduct product{.a = weights_ + net_.output_weight(),
                             .a_row = width,
                             .a_step = 1,
                             .b = weights_ + net_.linear_weight(net_.blocks - 1),
                             .c = through_.data(),
                             .rows = net_.dims,
                             .depth = width,
                             .row_length = width};
  for (int c = 0; c < width; c += kernels_.panel) kernels_.small_product(product, c);
  for (int j = 0; j < net_.dims; ++j) {
    const float* output = weights_ + net_.output_weight() + j * width;
    through_[net_.dims * width + j] =
        weights_[net_.output_bias() + j] +
        kernels_.dot(output, weights_ + net_.linear_bias(net_.blocks - 1), width);
  }
}

void Network::condition(std::span<const Conditions> groups, std::span<const ConditionVector> along) {
  along_conditions_ = !along.empty();
  film_.forward(weights_, groups);
  if (along_conditions_) film_tangent_.forward(weights_, groups, along);
}

Pass Network::pass_over(std::span<const float> inputs, float* outputs) {
  return {.net = net_,
          .weights = weights_,
          .packed = packed_.data(),
          .packed_transposed = packed_transposed_.data(),
          .through = through_.data(),
          .folded = film_.folded(),
          .folded_tangent = along_conditions_ ? film_tangent_.folded() : nullptr,
          .levels = film_.levels(),
          .rows_per_level = std::ssize(inputs) / net_.inputs / film_.levels(),
          .inputs = inputs.data(),
          .outputs = outputs};
}

void Network::forward(std::span<const float> inputs, float* outputs) {
  const Pass pass = pass_over(inputs, outputs);
  parallel_slabs(threads_, tiles_of(pass), kernels_.slab_tiles,
                 [&](Index first, int count) { kernels_.forward(pass, first, count, scratch()); });
}

void Network::forward_derivative(std::span<const float> inputs, const float* direction, float* outputs,
                                 float* tangents) {
  Pass pass = pass_over(inputs, outputs);
  pass.input_tangents = direction;
  pass.output_tangents = tangents;
  threads_.for_each(tiles_of(pass), [&](Index tile) { kernels_.forward_derivative(pass, tile, scratch()); });
}

Pass Network::pass_over(const Planes& planes) {
  Pass pass = pass_over({planes.inputs, 0}, planes.outputs);
  pass.folded += Index{planes.level} * net_.film_size();
  pass.levels = 1;
  pass.rows_per_level = round_up(planes.rows, kTileColumns * kernels_.lanes);
  pass.plane = kPlaneRows;
  pass.starts = planes.starts;
  return pass;
}

void Network::share_of_conditions(int rows, const float* inputs, float* starts) {
  const Pass pass = pass_over(Planes{0, rows, inputs, nullptr});
  kernels_.share_of_conditions(pass, static_cast<int>(tiles_of(pass)), starts);
}

void Network::forward_alone(const Planes& planes) {
  Pass pass = pass_over(planes);
  if (planes.input_tangents == nullptr)
    return kernels_.forward(pass, 0, static_cast<int>(tiles_of(pass)), scratch());
  pass.tangents = planes.tangents;
  pass.input_tangents = planes.input_tangents;
  pass.output_tangents = planes.output_tangents;
  for (Index tile = 0; tile < tiles_of(pass); ++tile) kernels_.forward_derivative(pass, tile, scratch());
}

}  // namespace varclock::cpu
