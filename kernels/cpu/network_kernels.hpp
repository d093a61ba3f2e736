// The network's SIMD kernels, for one instruction set.
//
// Rows lie in the vector lanes, so GroupNorm needs no horizontal sums. A column is one vector of rows, all at
// one level. A tile is three columns, stored as [channel][row].
#pragma once

#include "kernels/math/layout.hpp"

namespace varclock::cpu {

inline constexpr int kTileColumns = 3;

// One evaluation of the network. Arrays of rows are [level][row][dims].
struct Pass {
  NetworkShape net;
  const float* weights = nullptr;
  const float* packed = nullptr;             // each block's matrix, in the order that the product reads it
  const float* packed_transposed = nullptr;  // the same for the backward pass
  // No activation follows the last block's matrix, so it is folded into the output layer: [dims][width], then
  // the bias of both.
  const float* through = nullptr;
  const float* folded = nullptr;  // [level][film_size]
  const float* folded_tangent = nullptr;
  int levels = 0;
  Index rows_per_level = 0;
  const float* inputs = nullptr;
  const float* input_tangents = nullptr;
  float* outputs = nullptr;
  float* output_tangents = nullptr;
  const float* output_gradients = nullptr;
  Index plane = 0;  // if not 0, arrays of rows are [coordinate][plane] instead
  // Further tangents follow the first, each in its own set of planes. 0 asks for the Jacobian's diagonal:
  // each output's derivative along its own input's tangent alone.
  int tangents = 1;
  // Tiles of the first state without the first `dims` inputs, which are then the only ones that are read.
  const float* starts = nullptr;
  // For a taped pass: the gradients of the Jacobian's diagonal, and where those of the inputs go.
  const float* tangent_gradients = nullptr;
  float* input_gradients = nullptr;
};

// What the backward pass leaves for each tile: each column's gradient of `folded`, and then the tile's of the
// parameters from linear_bias(0) up to condition_weight1(), and of `through`. Summing them in the tiles'
// order makes any thread count agree.
inline int thin_size(const NetworkShape& net) { return net.condition_weight1() - net.linear_bias(0); }
inline int tile_sums_size(const NetworkShape& net) {
  return kTileColumns * net.film_size() + thin_size(net) + net.dims * net.width;
}

// A training tile keeps each block's state, and its gradient.
inline int tape_slots(const NetworkShape& net) { return 2 * net.blocks; }

// The derivative keeps two tiles of each block, and each group's inverse deviation, beside two that it works
// in.
inline int derivative_slots(const NetworkShape& net) { return 3 * net.blocks + 2; }

// Of each block in a taped pass, beside two that it works in.
inline constexpr int kTapedSlots = 7;

// c[m][n] = sum over k of a[m * a_row + k * a_step] b[k][n].
struct SmallProduct {
  const float* a;
  int a_row, a_step;
  const float* b;
  float* c;
  int rows, depth, row_length;
};

struct NetworkKernels {
  const char* target;
  int lanes;
  int panel;  // channels that one weight-gradient task, or one small product, covers

  // Tiles that go through one block together, while its weights are in the second-level cache.
  int slab_tiles;

  void (*pack)(const float* matrix, int width, bool transpose, float* packed);
  void (*small_product)(const SmallProduct& product, int first_column);
  float (*dot)(const float* a, const float* b, int count);
  void (*add)(const float* from, int count, float* to);

  void (*share_of_conditions)(const Pass& pass, int tiles, float* starts);
  // Each takes at most a slab of tiles, and scratch for one more. `tape` and `sums` begin at the first.
  void (*forward)(const Pass& pass, Index first_tile, int tiles, float* scratch);
  void (*forward_derivative)(const Pass& pass, Index tile, float* scratch);
  void (*forward_taped)(const Pass& pass, Index first_tile, int tiles, float* tape, float* scratch);
  void (*backward)(const Pass& pass, Index first_tile, int tiles, float* tape, float* sums, float* scratch);
  // Continues the sums in `gradient` row by row, so the result does not depend on how tiles are grouped.
  void (*weight_gradient)(const NetworkShape& net, const float* tape, int tiles, int block, int panel,
                          float* gradient);

  // These take planes at one level, and the second the weights of RowWeights.
  void (*taped_tile)(const Pass& pass, Index tile, float* scratch);
  void (*taped_row)(const Pass& pass, Index row, float* scratch);

  // Runs independent multiply-adds, and returns the FLOPs done: the yardstick of the benchmarks.
  double (*burn_fma)(Index rounds, float* sink);
};

const NetworkKernels& network_kernels(std::int64_t target);

}  // namespace varclock::cpu
