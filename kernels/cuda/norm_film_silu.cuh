// a = SiLU(gain GroupNorm(h) + offset), fused, so that h is read once.
//
// threadIdx.x picks four channels and threadIdx.y a row. A group is then 2 to 16 neighbouring lanes of one
// warp, and its statistics are shuffles. Rows past the end of a tile compute on zeros, to keep the warp
// whole.
#pragma once

#include "kernels/cuda/quad.cuh"
#include "kernels/cuda/tiles.hpp"
#include "kernels/math/dual.hpp"

namespace varclock::cuda {

inline Grid tile_grid(const NetworkShape& net, const Tiling& tiling, std::size_t shared_bytes = 0) {
  return {tiling.tiles(), dim3(net.width / 4, 4 * kBlock / net.width), shared_bytes};
}

__device__ inline float group_mean(Quad values) {
  const int lanes = static_cast<int>(blockDim.x) / kNormGroups;
  return warp_sum(values.sum(), lanes) / static_cast<float>(4 * lanes);
}

struct Normalised {
  Quad value;
  float inverse_deviation;

  // GroupNorm's Jacobian is symmetric, so this serves the forward derivative and the backward pass.
  __device__ Quad differentiate(Quad change) const {
    const float mean = group_mean(change);
    const float along = group_mean(change * value);
    return (change - mean + value * -along) * inverse_deviation;
  }
};

__device__ inline Normalised normalise(Quad h) {
  const Quad centred = h - group_mean(h);
  const float inverse_deviation = 1 / math::sqrt(group_mean(centred * centred) + kNormEpsilon);
  return {centred * inverse_deviation, inverse_deviation};
}

__device__ inline Quad silu(Quad y) {
  return y.map([](float x) { return math::silu(x); });
}

__device__ inline Quad silu_slope(Quad y) {
  return y.map([](float x) { return math::silu(math::Dual<float>(x, 1.0F)).tangent; });
}

// One thread's part of a tile in one residual block.
struct Share {
  Tile tile;
  int channel, width;
  Index film;  // where its gains lie in [level][film_size]

  __device__ Share(const NetworkShape& net, const Tiling& tiling, int block)
      : tile(tiling.tile(blockIdx.x)),
        channel(4 * static_cast<int>(threadIdx.x)),
        width(net.width),
        film(Index{tile.level} * net.film_size() + block * 2 * net.width + channel) {}

  __device__ Quad gain(const float* folded) const { return Quad::load(folded + film); }
  __device__ Quad offset(const float* folded) const { return Quad::load(folded + film + width); }

  // visit(load, store), where both address this thread's channels in one row of an array.
  template <class Visit>
  __device__ void each_row(Visit visit) const {
    for (int base = 0; base < tile.rows; base += static_cast<int>(blockDim.y)) {
      const int row = base + static_cast<int>(threadIdx.y);
      const bool inside = row < tile.rows;
      const Index at = (tile.first_row + row) * width + channel;
      visit([=](const float* array) { return inside ? Quad::load(array + at) : Quad::all(0); },
            [=](Quad value, float* array) {
              if (inside) value.store(array + at);
            });
    }
  }
};

// Also writes next = h + bias, to which cuBLAS adds the product: the residual costs no pass of its own.
// `next` may be `h`.
__global__ void norm_film_silu_forward(NetworkShape net, Tiling tiling, int block, const float* weights,
                                       const float* folded, const float* h, float* activation, float* next) {
  const Share share(net, tiling, block);
  const Quad gain = share.gain(folded);
  const Quad offset = share.offset(folded);
  const Quad bias = Quad::load(weights + net.linear_bias(block) + share.channel);
  share.each_row([&](auto load, auto store) {
    const Quad state = load(h);
    store(silu(normalise(state).value * gain + offset), activation);
    store(state + bias, next);
  });
}

// In forward mode. The tangents follow the values in both arrays, so one product serves both.
__global__ void norm_film_silu_derivative(NetworkShape net, Tiling tiling, int block, const float* weights,
                                          const float* folded, const float* folded_tangent, float* h,
                                          float* activation) {
  const Share share(net, tiling, block);
  const Quad gain = share.gain(folded);
  const Quad offset = share.offset(folded);
  const Quad gain_tangent = folded_tangent != nullptr ? share.gain(folded_tangent) : Quad::all(0);
  const Quad offset_tangent = folded_tangent != nullptr ? share.offset(folded_tangent) : Quad::all(0);
  const Quad bias = Quad::load(weights + net.linear_bias(block) + share.channel);
  const Index tangents = tiling.rows() * net.width;
  share.each_row([&](auto load, auto store) {
    const Quad state = load(h);
    const Normalised n = normalise(state);
    const Quad y = n.value * gain + offset;
    const Quad y_tangent =
        n.differentiate(load(h + tangents)) * gain + n.value * gain_tangent + offset_tangent;
    store(silu(y), activation);
    store(silu_slope(y) * y_tangent, activation + tangents);
    store(state + bias, h);
  });
}

inline constexpr std::size_t kNormBackwardBytes = kBlock * sizeof(Quad);

// Sums over threadIdx.y, and stores this thread's four channels.
__device__ inline void store_column_sums(Quad value, float* to) {
  Quad* rows = shared_memory<Quad>();
  rows[threadIdx.y * blockDim.x + threadIdx.x] = value;
  __syncthreads();
  if (threadIdx.y == 0) {
    for (unsigned y = 1; y < blockDim.y; ++y) value = value + rows[y * blockDim.x + threadIdx.x];
    value.store(to);
  }
  __syncthreads();
}

// `work` comes in as the activation's gradient and leaves as the activation, recomputed for the weight
// gradient. So the tape holds only h.
__global__ void norm_film_silu_backward(NetworkShape net, Tiling tiling, int block, const float* folded,
                                        const float* h, const float* next_gradient, float* work,
                                        float* h_gradient, float* tile_sums) {
  const Share share(net, tiling, block);
  const Quad gain = share.gain(folded);
  const Quad offset = share.offset(folded);
  Quad gain_sum = Quad::all(0);
  Quad offset_sum = gain_sum;
  Quad bias_sum = gain_sum;
  share.each_row([&](auto load, auto store) {
    const Normalised n = normalise(load(h));
    const Quad y = n.value * gain + offset;
    const Quad y_gradient = silu_slope(y) * load(work);
    const Quad residual = load(next_gradient);
    store(silu(y), work);
    store(residual + n.differentiate(y_gradient * gain), h_gradient);
    gain_sum = gain_sum + y_gradient * n.value;
    offset_sum = offset_sum + y_gradient;
    bias_sum = bias_sum + residual;
  });
  const TileSums layout{net};
  float* sums = tile_sums + Index{blockIdx.x} * layout.size() + share.channel;
  store_column_sums(gain_sum, sums + block * 2 * net.width);
  store_column_sums(offset_sum, sums + (block * 2 + 1) * net.width);
  store_column_sums(bias_sum, sums + layout.parameter(net.linear_bias(block)));
}

}  // namespace varclock::cuda
