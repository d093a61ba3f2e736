#include "kernels/cpu/row_weights.hpp"

namespace varclock::cpu {
namespace {

int place_of(int channel, int width) {
  const int size = width / kNormGroups;
  return channel % size * kNormGroups + channel / size;
}

// Each of `count` vectors of channels.
void reorder(const float* from, Index count, int width, float* to) {
  for (int c = 0; c < width; ++c) {
    for (Index v = 0, place = place_of(c, width); v < count; ++v) to[v * width + place] = from[v * width + c];
  }
}

}  // namespace

void RowWeights::set_weights(const Pass& pass) {
  const NetworkShape& net = pass.net;
  const int width = net.width;
  weights_.resize(net.condition_weight1());
  transposed_.resize(net.linear_weight(net.blocks));
  for (int row = 0; row < (net.blocks - 1) * width; ++row)
    reorder(pass.weights + row * width, 1, width,
            &transposed_[net.linear_weight(row / width) + place_of(row % width, width) * width]);
  for (int at = 0; at < net.linear_weight(net.blocks - 1); at += width * width) {
    for (int out = 0; out < width; ++out) {
      for (int in = 0; in < width; ++in) weights_[at + in * width + out] = transposed_[at + out * width + in];
    }
  }
  const int thin = net.linear_bias(0);
  reorder(pass.weights + thin, (net.condition_weight1() - thin) / width, width, &weights_[thin]);
  through_.assign(pass.through, pass.through + net.dims * (width + 1));
  reorder(pass.through, net.dims, width, through_.data());
}

void RowWeights::set_levels(const Pass& pass) {
  folded_.resize(Index{pass.levels} * pass.net.film_size());
  reorder(pass.folded, Index{pass.levels} * 2 * pass.net.blocks, pass.net.width, folded_.data());
}

Pass RowWeights::reordered(Pass pass, Index level) const {
  pass.weights = pass.packed = weights_.data();
  pass.packed_transposed = transposed_.data();
  pass.through = through_.data();
  pass.folded = &folded_[level * pass.net.film_size()];
  return pass;
}

}  // namespace varclock::cpu
