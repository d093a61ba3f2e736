// The gradient's norm, then clipping, AdamW and EMA in one pass. Nothing here goes through the host.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/cuda/loss.cuh"

namespace varclock::cuda {

// Each block takes a fixed share, so the sum does not depend on the device.
inline constexpr int kNormBlockValues = 16 * kBlock;

__global__ void square_gradient(const float* gradient, int count, double* squares) {
  const int first = static_cast<int>(blockIdx.x) * kNormBlockValues;
  double sum = 0;
  for (int i = first + static_cast<int>(threadIdx.x); i < count && i < first + kNormBlockValues; i += kBlock)
    sum += static_cast<double>(gradient[i]) * gradient[i];
  store_block_sum(sum, squares);
}

__device__ inline double array_sum(const double* values, Index count) {
  double sum = 0;
  for (Index i = threadIdx.x; i < count; i += kBlock) sum += values[i];
  return block_sum(sum);
}

// One block.
__global__ void summarise_step(const double* losses, Index loss_count, const double* squares,
                               Index square_count, TrainingStatus* status) {
  const double loss = array_sum(losses, loss_count);
  const double square = array_sum(squares, square_count);
  if (threadIdx.x > 0) return;
  status->loss = static_cast<float>(loss);
  status->gradient_norm = static_cast<float>(math::sqrt(square));
}

struct Update {
  math::UpdateFactors factors;
  bool finite;
};

// One thread. It alone advances the step, so no block of the update can read the wrong one.
__global__ void plan_update(OptimiserSettings settings, TrainingStatus* status, Update* update) {
  *update = {math::update_factors(settings, status->step, status->gradient_norm),
             math::step_is_finite(status->loss, status->gradient_norm)};
  if (update->finite) ++status->step;
}

__global__ void clip_adamw_ema(OptimiserSettings settings, const Update* __restrict__ update, int count,
                               const float* __restrict__ gradient, float* __restrict__ weights,
                               float* __restrict__ first, float* __restrict__ second,
                               float* __restrict__ ema) {
  const Index i = thread_index();
  if (i < count && update->finite)
    math::adamw_update(settings, update->factors, gradient[i], weights[i], first[i], second[i], ema[i]);
}

}  // namespace varclock::cuda
