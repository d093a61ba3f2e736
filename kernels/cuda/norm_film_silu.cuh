// The plain network's a = SiLU(gain GroupNorm(h) + offset), in one kernel, so that h is read once.
//
// threadIdx.x picks four channels and threadIdx.y a row. A group is then 2 to 16 neighbouring lanes of one
// warp, and its statistics are shuffles. Rows past the end of a tile compute on zeros, to keep the warp
// whole.
#pragma once

#include "kernels/cuda/groupnorm.cuh"
#include "kernels/cuda/tiles.hpp"
#include "kernels/math/activation.hpp"

namespace varclock::cuda {

inline Grid tile_grid(const NetworkView& view, std::size_t shared_bytes = 0) {
  return {view.tiling.tiles(), dim3(view.net.width / 4, 4 * kBlock / view.net.width), shared_bytes,
          view.tiling.members};
}

__device__ inline int group_lanes() { return static_cast<int>(blockDim.x) / kNormGroups; }

__device__ inline Floats4 silu(Floats4 y) {
  return Floats4::of([&](int i) { return math::activation(y[i]).value; });
}

__device__ inline Floats4 silu_slope(Floats4 y) {
  return Floats4::of([&](int i) { return math::activation(y[i]).slope; });
}

// One thread's part of a tile in one residual block.
struct Share {
  Tile tile;
  int channel, width;
  Index film;  // where its gains lie in [level][film_size]
  Floats4 gain, offset, bias;

  __device__ Share(const NetworkView& view, int block)
      : tile(view.tiling.tile(blockIdx.x, member_index())),
        channel(4 * static_cast<int>(threadIdx.x)),
        width(view.net.width),
        film(Index{tile.level} * view.net.film_size() + block * 2 * width + channel),
        gain(Floats4::load(view.folded + film)),
        offset(Floats4::load(view.folded + film + width)),
        bias(Floats4::load(view.weights(member_index()) + view.net.linear_bias(block) + channel)) {}

  // visit(load, store), where both address this thread's channels in one row of an array.
  template <class Visit>
  __device__ void each_row(Visit visit) const {
    for (int base = 0; base < tile.rows; base += static_cast<int>(blockDim.y)) {
      const int row = base + static_cast<int>(threadIdx.y);
      const bool inside = row < tile.rows;
      const Index at = (tile.first_row + row) * width + channel;
      visit([=](const float* array) { return inside ? Floats4::load(array + at) : Floats4{}; },
            [=](Floats4 value, float* array) {
              if (inside) value.store(array + at);
            });
    }
  }
};

// Also writes next = h + bias, to which cuBLAS adds the product: the residual costs no pass of its own.
// `next` may be `h`.
__global__ void norm_film_silu_forward(const __grid_constant__ NetworkView view, int block, const float* h,
                                       float* activation, float* next) {
  const Share share(view, block);
  share.each_row([&](auto load, auto store) {
    const Floats4 state = load(h);
    store(silu(groupnorm_forward(state, group_lanes()).value * share.gain + share.offset), activation);
    store(state + share.bias, next);
  });
}

// In both arrays the tangents lie `tangents` after the values. `folded_tangent` may be null.
__global__ void norm_film_silu_tangent(const __grid_constant__ NetworkView view, int block,
                                       const float* folded_tangent, Index tangents, float* h,
                                       float* activation) {
  const Share share(view, block);
  const auto of_film = [&](Index at) {
    return folded_tangent != nullptr ? Floats4::load(folded_tangent + at) : Floats4{};
  };
  const Floats4 gain_tangent = of_film(share.film), offset_tangent = of_film(share.film + share.width);
  share.each_row([&](auto load, auto store) {
    const Floats4 state = load(h);
    const Normalised<4> norm = groupnorm_forward(state, group_lanes());
    const Floats4 y = norm.value * share.gain + share.offset;
    const Floats4 y_tangent = groupnorm_backward(norm, load(h + tangents), group_lanes()) * share.gain +
                              norm.value * gain_tangent + offset_tangent;
    store(silu(y), activation);
    store(silu_slope(y) * y_tangent, activation + tangents);
    store(state + share.bias, h);
  });
}

inline constexpr std::size_t kNormBackwardBytes = kBlock * sizeof(Floats4);

// Sums over threadIdx.y, and stores this thread's four channels.
__device__ inline void store_column_sums(Floats4 value, float* to) {
  float* own = shared_memory<float>() + 4 * threadIdx.x;
  value.store(own + 4 * threadIdx.y * blockDim.x);
  __syncthreads();
  if (threadIdx.y == 0) {
    for (unsigned y = 1; y < blockDim.y; ++y) value = value + Floats4::load(own + 4 * y * blockDim.x);
    value.store(to);
  }
  __syncthreads();
}

// `work` comes in as the activation's gradient and leaves as the activation, recomputed for the weight
// gradient. So the tape holds only h.
__global__ void norm_film_silu_backward(const __grid_constant__ NetworkView view, int block, const float* h,
                                        const float* dout, float* work, float* dh) {
  const NetworkShape& net = view.net;
  const Share share(view, block);
  Floats4 dgain{}, doffset{}, dbias{};
  share.each_row([&](auto load, auto store) {
    const Normalised<4> norm = groupnorm_forward(load(h), group_lanes());
    const Floats4 y = norm.value * share.gain + share.offset;
    const Floats4 dy = silu_slope(y) * load(work);
    const Floats4 residual = load(dout);
    store(silu(y), work);
    store(residual + groupnorm_backward(norm, dy * share.gain, group_lanes()), dh);
    dgain = dgain + dy * norm.value;
    doffset = doffset + dy;
    dbias = dbias + residual;
  });
  float* sums = view.sums(blockIdx.x, member_index()) + share.channel;
  store_column_sums(dgain, sums + block * 2 * net.width);
  store_column_sums(doffset, sums + (block * 2 + 1) * net.width);
  store_column_sums(dbias, sums + TileSums{net}.parameter(net.linear_bias(block)));
}

}  // namespace varclock::cuda
