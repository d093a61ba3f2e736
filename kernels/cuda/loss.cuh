// The loss and its gradient in the network's outputs. Each block leaves its share of the loss.
#pragma once

#include "kernels/cuda/sums.cuh"
#include "kernels/math/draw.hpp"
#include "kernels/math/knots.hpp"

namespace varclock::cuda {

__device__ inline void store_block_sum(double value, double* sums) {
  const double sum = block_sum(value);
  if (threadIdx.x == 0) sums[blockIdx.x] = sum;
}

__global__ void dense_loss(BatchShape shape, const __grid_constant__ Head head, float tail_power,
                           const BatchLevel* picked, const float* x, const float* target, const float* weight,
                           const float* outputs, float* output_gradients, double* losses) {
  const auto at = static_cast<int>(thread_index());
  const int row = at / head.dims;
  math::LossTerm term{};
  if (row < shape.points()) {
    const math::Axis axis = math::axis_of(head, picked[row / shape.draws].level, at % head.dims);
    term = math::loss_term(axis, tail_power, x[at], outputs[at], target[at], weight[row]);
    output_gradients[at] = term.output_gradient;
  }
  store_block_sum(term.loss, losses);
}

__global__ void regression_loss(Index count, int dims, const float* target, const float* weight,
                                const float* outputs, float* output_gradients, double* losses) {
  const Index at = thread_index();
  math::LossTerm term{};
  if (at < count) {
    term = math::squared_error(outputs[at], target[at], weight[at / dims]);
    output_gradients[at] = term.output_gradient;
  }
  store_block_sum(term.loss, losses);
}

// What one point adds to the gradient of four knots.
struct KnotShares {
  int first;
  float shares[4];
};

inline constexpr std::size_t kKnotLossBytes = kBlock * sizeof(KnotShares);
VARCLOCK_INLINE int slices_per_level(const BatchShape& shape) { return (shape.draws + kBlock - 1) / kBlock; }

// A block takes a slice of one level's points. Scattering their gradients would need atomics, whose order
// varies. So the points go to shared memory, and each knot gathers its shares in a fixed order.
__global__ void knot_loss(BatchShape shape, const __grid_constant__ Head head, float tail_power,
                          const BatchLevel* picked, const float* x, const float* target, const float* weight,
                          const float* outputs, float* slice_gradients, double* losses) {
  const auto slot = static_cast<int>(blockIdx.x / slices_per_level(shape));
  const auto draw = static_cast<int>(blockIdx.x % slices_per_level(shape) * kBlock + threadIdx.x);
  auto* points = shared_memory<KnotShares>();
  math::LossTerm term{};
  math::Stencil<float> stencil{};
  if (draw < shape.draws) {
    const Index at = Index{slot} * shape.draws + draw;
    const math::Axis axis = math::axis_of(head, picked[slot].level, 0);
    stencil = math::stencil_at(axis, math::knot_grid(axis, shape.knots, picked[slot].knot_shift), x[at]);
    term = math::loss_term(axis, tail_power, x[at], math::interpolate(stencil, outputs + slot * shape.knots),
                           target[at], weight[at]);
  }
  const float g = term.output_gradient;
  points[threadIdx.x] = {stencil.first, {g * stencil.w0, g * stencil.w1, g * stencil.w2, g * stencil.w3}};
  __syncthreads();
  for (auto knot = static_cast<int>(threadIdx.x); knot < shape.knots; knot += kBlock) {
    float sum = 0;
    for (int i = 0; i < kBlock; ++i) {
      const auto k = static_cast<unsigned>(knot - points[i].first);
      if (k < 4) sum += points[i].shares[k];
    }
    slice_gradients[Index{blockIdx.x} * shape.knots + knot] = sum;
  }
  store_block_sum(term.loss, losses);
}

}  // namespace varclock::cuda
