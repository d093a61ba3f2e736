// The score's loss where the network is evaluated on knots, and each point interpolates between four.
#pragma once

#include "kernels/cuda/floats.cuh"
#include "kernels/math/draw.hpp"
#include "kernels/math/knots.hpp"

namespace varclock::cuda {

// What one point adds to the gradient of four knots. Five words apart, neighbours lie in different banks.
struct KnotShares {
  int first;
  float shares[4];
};

// The points, the table, and each warp's sums.
inline std::size_t knot_loss_bytes(int knots) {
  return kBlock * sizeof(KnotShares) + (1 + kBlock / kWarp) * knots * sizeof(float);
}

VARCLOCK_INLINE int slices_per_level(const BatchShape& shape) { return (shape.draws + kBlock - 1) / kBlock; }

// A block takes a slice of one level's points. Scattering their gradients would need atomics, whose order
// varies. So each warp's lanes turn from points into knots, and gather the warp's shares in a fixed order.
__global__ void knot_loss(BatchShape shape, const __grid_constant__ PullForm form, float tail_power,
                          const BatchLevel* picked, const float* x, const float* target, const float* weight,
                          const float* outputs, float* slice_gradients, float* losses) {
  const auto slot = static_cast<int>(blockIdx.x / slices_per_level(shape));
  const auto draw = static_cast<int>(blockIdx.x % slices_per_level(shape) * kBlock + threadIdx.x);
  auto* points = shared_memory<KnotShares>();
  auto* table = reinterpret_cast<float*>(points + kBlock);
  float* warp_sums = table + shape.knots;
  auto* level = shared_memory<BatchLevel>();
  copy_words(picked + slot, level);
  for (auto knot = static_cast<int>(threadIdx.x); knot < shape.knots; knot += kBlock)
    table[knot] = outputs[slot * shape.knots + knot];
  __syncthreads();
  math::LossTerm term{};
  math::Stencil<float> stencil{};
  if (draw < shape.draws) {
    const Index at = Index{slot} * shape.draws + draw;
    const math::Axis axis = math::axis_of(form, level->level, 0);
    stencil = math::stencil_at(axis, math::knot_grid(axis, shape.knots, level->knot_shift), x[at]);
    term =
        math::loss_term(axis, tail_power, x[at], math::interpolate(stencil, table), target[at], weight[at]);
  }
  __syncthreads();  // the level lay where the points go
  const float g = term.output_gradient;
  points[threadIdx.x] = {stencil.first, {g * stencil.w0, g * stencil.w1, g * stencil.w2, g * stencil.w3}};
  __syncwarp();
  const KnotShares* own = points + warp_in_block() * kWarp;
  for (int knot = lane_index(); knot < shape.knots; knot += kWarp) {
    float sum = 0;
    for (int i = 0; i < kWarp; ++i) {
      const auto k = static_cast<unsigned>(knot - own[i].first);
      const float share = own[i].shares[k % 4];
      sum += k < 4 ? share : 0.0F;
    }
    warp_sums[warp_in_block() * shape.knots + knot] = sum;
  }
  __syncthreads();
  for (auto knot = static_cast<int>(threadIdx.x); knot < shape.knots; knot += kBlock) {
    float sum = 0;
    for (int warp = 0; warp < kBlock / kWarp; ++warp) sum += warp_sums[warp * shape.knots + knot];
    slice_gradients[Index{blockIdx.x} * shape.knots + knot] = sum;
  }
  const double loss = block_sum(term.loss);
  if (threadIdx.x == 0) losses[blockIdx.x] = static_cast<float>(loss);
}

}  // namespace varclock::cuda
