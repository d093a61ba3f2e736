#include "kernels/cpu/network.hpp"
#include "kernels/math/planes.hpp"

#include <algorithm>
#include <utility>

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
  is_conditioned_ = goes_singly_ = false;
  is_transposed_ = for_training;
  row_weights_.forget_weights();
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
  if (along_conditions_) film_tangent_.forward(weights_, groups, along);
  if (std::exchange(is_conditioned_, true) && std::ranges::equal(groups, film_.groups())) return;
  film_.forward(weights_, groups);
  has_row_levels_ = false;
}

void Network::prepare(Index rows, bool goes_back) {
  constexpr Index kMostSingleRows = 8;
  goes_singly_ = rows <= kMostSingleRows;
  if (goes_singly_ || goes_back) {
    const Index slot = goes_singly_ ? Index{2} * net_.width : tile_size();
    tapes_.resize(std::max(std::ssize(tapes_), threads_.count() * (2 + kTapedSlots * net_.blocks) * slot));
  }
  if (goes_singly_) {
    if (!row_weights_.has_weights()) row_weights_.set_weights(pass_over({}, nullptr));
    if (!std::exchange(has_row_levels_, true)) row_weights_.set_levels(pass_over({}, nullptr));
  } else if (goes_back && !std::exchange(is_transposed_, true)) {
    packed_transposed_.resize(packed_.size());
    for (int at = 0; at < net_.linear_weight(net_.blocks - 1); at += net_.linear_weight(1))
      kernels_.pack(weights_ + at, net_.width, true, &packed_transposed_[at]);
  }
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
  if (goes_singly_) {
    return threads_.for_each(1, [&](Index) {
      for (Index row = 0; row < pass.levels * pass.rows_per_level; ++row) {
        Pass own = row_weights_.reordered(pass, row / pass.rows_per_level);
        own.plane = 1, own.inputs += row * net_.inputs, own.outputs += row * net_.dims;
        kernels_.taped_row(own, 0, tape());
      }
    });
  }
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
  if (goes_singly_) return;
  const Pass pass = pass_over(Planes{0, rows, inputs, nullptr});
  kernels_.share_of_conditions(pass, static_cast<int>(tiles_of(pass)), starts);
}

void Network::forward_alone(const Planes& planes) {
  Pass pass = pass_over(planes);
  pass.tangents = planes.tangents;
  pass.input_tangents = planes.input_tangents;
  pass.output_tangents = planes.output_tangents;
  pass.output_gradients = planes.output_gradients;
  pass.tangent_gradients = planes.tangent_gradients;
  pass.input_gradients = planes.input_gradients;
  if (goes_singly_ && planes.tangents == 0) {
    pass = row_weights_.reordered(pass, planes.level);
    for (int row = 0; row < planes.rows; ++row) kernels_.taped_row(pass, row, tape());
  } else if (planes.input_gradients != nullptr) {
    for (Index tile = 0; tile < tiles_of(pass); ++tile) kernels_.taped_tile(pass, tile, tape());
  } else if (planes.input_tangents != nullptr) {
    for (Index tile = 0; tile < tiles_of(pass); ++tile) kernels_.forward_derivative(pass, tile, scratch());
  } else {
    kernels_.forward(pass, 0, static_cast<int>(tiles_of(pass)), scratch());
  }
}

void Network::input_gradients(std::span<const float> inputs, const float* output_gradients,
                              float* gradients) {
  const Index rows = std::ssize(inputs) / net_.inputs,
              size = Index{2} * (net_.inputs + net_.dims) * kPlaneRows;
  prepare(rows, true);
  planes_.resize(threads_.count() * size);
  threads_.for_pieces(rows, piece_of(rows), [&](Index begin, Index end) {
    const math::Planes given{&planes_[Threads::number() * size], kPlaneRows}, found = given.from(net_.inputs),
                                                                              seeds = found.from(net_.inputs);
    const auto count = static_cast<int>(end - begin);
    to_planes(&inputs[begin * net_.inputs], count, net_.inputs, net_.inputs, given.data);
    to_planes(output_gradients + begin * net_.dims, count, net_.dims, net_.dims, seeds.data);
    forward_alone({.level = 0,
                   .rows = count,
                   .inputs = given.data,
                   .outputs = seeds.from(net_.dims).data,
                   .output_gradients = seeds.data,
                   .input_gradients = found.data});
    to_rows(found.data, count, net_.inputs, gradients + begin * net_.inputs);
  });
}

}  // namespace varclock::cpu
