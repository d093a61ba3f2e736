// What a kernel knows of a network and its rows. Rows are [member][level][row]. A member is one of several
// networks of one shape, and is the grid's y. A tile is up to 16 rows of one level, which share their FiLM.
#pragma once

#include <vector_types.h>

#include "kernels/math/layout.hpp"
#include "kernels/math/planes.hpp"

namespace varclock::cuda {

inline constexpr int kTileRows = 16;
inline constexpr int kTilesInBlock = 4;  // of the fused network, where a warp has one

struct Tile {
  int level;  // counted through all members, as the row is
  Index first_row;
  int rows;
};

// The counts are those of one member.
struct Tiling {
  int levels = 0;
  Index rows_per_level = 0;
  int members = 1;
  int tile_rows = kTileRows;

  VARCLOCK_INLINE Index rows() const { return levels * rows_per_level; }
  VARCLOCK_INLINE Index tiles_per_level() const { return ceil_div(rows_per_level, tile_rows); }
  VARCLOCK_INLINE Index tiles() const { return levels * tiles_per_level(); }
  VARCLOCK_INLINE Index padded_tiles() const { return round_up(tiles(), kTilesInBlock); }

  // One of the padding has no rows.
  VARCLOCK_INLINE Tile tile(unsigned number, int member) const {
    if (number >= tiles()) return {0, 0, 0};
    const auto per_level = static_cast<unsigned>(tiles_per_level());
    const Index within = Index{number % per_level} * tile_rows;
    const int level = member * levels + static_cast<int>(number / per_level);
    const Index left = rows_per_level - within;
    return {level, level * rows_per_level + within, static_cast<int>(left < tile_rows ? left : tile_rows)};
  }
};

// What the backward pass leaves for each tile: the gradients of `folded`, of the parameters from
// linear_bias(0) up to condition_weight1(), and of the output's bias.
struct TileSums {
  NetworkShape net;

  VARCLOCK_INLINE int parameter(int offset) const { return net.film_size() + offset - net.linear_bias(0); }
  VARCLOCK_INLINE int output_bias() const { return parameter(net.condition_weight1()); }
  VARCLOCK_INLINE int size() const { return output_bias() + static_cast<int>(round_up(net.dims, 32)); }
};

// Between two members' weights, and their gradients.
VARCLOCK_INLINE Index member_stride(const NetworkShape& net) { return round_up(net.parameters(), 32); }

// One member's training.
struct StepRecord {
  Index step = 0;
  // The update reads this copy while it advances the step, so no block can see the wrong one.
  Index step_of_gradient = 0;
  std::uint64_t seed = 0;
  float loss = 0;
  bool is_stopped = false;  // its gradient and its weights are then left as they are
};

struct NetworkView {
  NetworkShape net;
  Tiling tiling;
  const float* all_weights;
  StepRecord* records;  // null outside training
  float* folded;        // [level][block][gain, offset][width]
  float* bounds;        // [level][block]: no activation is larger
  // The fused network's matrices, forward and then perhaps backward: see matmul.cuh.
  uint4* packed;
  float* packed_scales;
  int slices;
  float* tile_sums;

  VARCLOCK_INLINE const float* weights(int member) const { return all_weights + member * member_stride(net); }
  VARCLOCK_INLINE bool is_stopped(int member) const {
    return records != nullptr && records[member].is_stopped;
  }
  VARCLOCK_INLINE Index slot(Index tile, int member) const { return member * tiling.padded_tiles() + tile; }
  VARCLOCK_INLINE float* sums(Index tile, int member) const {
    return tile_sums + slot(tile, member) * TileSums{net}.size();
  }
};

}  // namespace varclock::cuda
