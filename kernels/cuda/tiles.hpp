// How rows are shared among blocks. Activations are [level][row][channel]. A tile is up to 32 rows of one
// level, so a thread loads its FiLM gains once and keeps them in registers.
#pragma once

#include "kernels/math/layout.hpp"

namespace varclock::cuda {

inline constexpr int kTileRows = 32;

// A network of 64 channels keeps all its states in registers, up to this depth.
inline constexpr int kMaxBlocksOnChip = 4;

// The fused kernels keep a row's inputs in registers too. Wider ones go by way of cuBLAS.
inline constexpr int kMaxFusedInputs = 24;

VARCLOCK_INLINE bool fits_on_chip(const NetworkShape& net) {
  return net.width == 64 && net.blocks <= kMaxBlocksOnChip && net.inputs <= kMaxFusedInputs;
}

struct Tile {
  int level;
  Index first_row;
  int rows;
};

struct Tiling {
  int levels = 0;
  Index rows_per_level = 0;
  int tile_rows = kTileRows;

  VARCLOCK_INLINE Index rows() const { return levels * rows_per_level; }
  VARCLOCK_INLINE Index tiles_per_level() const { return ceil_div(rows_per_level, tile_rows); }
  VARCLOCK_INLINE Index tiles() const { return levels * tiles_per_level(); }

  VARCLOCK_INLINE Tile tile(unsigned number) const {
    const auto per_level = static_cast<unsigned>(tiles_per_level());
    const Index within = Index{number % per_level} * tile_rows;
    const auto level = static_cast<int>(number / per_level);
    const Index left = rows_per_level - within;
    return {level, level * rows_per_level + within, static_cast<int>(left < tile_rows ? left : tile_rows)};
  }
};

// What the backward pass leaves for each tile: the gradients of `folded`, of the parameters from
// linear_bias(0) up to shape_weight1(), and of the output's bias.
struct TileSums {
  NetworkShape net;

  VARCLOCK_INLINE int parameter(int offset) const { return net.film_size() + offset - net.linear_bias(0); }
  VARCLOCK_INLINE int output_bias() const { return parameter(net.shape_weight1()); }
  VARCLOCK_INLINE int size() const { return output_bias() + kMaxTrainedOutputs; }
};

}  // namespace varclock::cuda
