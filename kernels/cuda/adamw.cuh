// Clipping, AdamW and EMA in one pass. Nothing here goes through the host.
#pragma once

#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/tiles.hpp"
#include "kernels/math/adamw.hpp"

namespace varclock::cuda {

// It has a block for each of a member's `squares`. Every block finishes the norm for itself, which costs less
// than a launch.
__global__ void clip_adamw_ema(const OptimiserSettings* optimisers, NetworkShape net, StepRecord* records,
                               const double* squares, const float* __restrict__ gradient,
                               float* __restrict__ weights, float* __restrict__ first,
                               float* __restrict__ second, float* __restrict__ ema) {
  StepRecord& record = records[member_index()];
  const OptimiserSettings settings = optimisers[member_index()];
  const Index step = record.step_of_gradient;
  const auto norm =
      static_cast<float>(math::sqrt(array_sum(squares + member_index() * gridDim.x, gridDim.x)));
  if (record.is_stopped || !math::step_is_finite(record.loss, norm)) return;
  const math::UpdateFactors factors = math::update_factors(settings, step, norm);
  const Index start = member_index() * member_stride(net);
  for (Index i = start + thread_index(); i < start + net.parameters(); i += Index{gridDim.x} * kBlock)
    math::adamw_update(settings, factors, gradient[i], weights[i], first[i], second[i], ema[i]);
  if (thread_index() == 0) record.step = step + 1;
}

}  // namespace varclock::cuda
