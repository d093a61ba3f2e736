// GroupNorm without its affine map, which FiLM takes in. A group lies in `lanes` neighbouring lanes.
#pragma once

#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/ptx.cuh"
#include "kernels/math/layout.hpp"

namespace varclock::cuda {

template <int kCount>
__device__ inline float group_mean(const Floats<kCount>& values, int lanes) {
  return warp_sum(values.sum(), lanes) * (1.0F / static_cast<float>(kCount * lanes));
}

template <int kCount>
struct Normalised {
  Floats<kCount> value;
  float rstd;
};

template <int kCount>
__device__ inline Normalised<kCount> groupnorm_forward(const Floats<kCount>& h, int lanes) {
  const Floats<kCount> centred = h - group_mean(h, lanes);
  const float rstd = rsqrt_approx(group_mean(centred * centred, lanes) + kNormEpsilon);
  return {centred * rstd, rstd};
}

// The Jacobian is symmetric, so this also carries a tangent forward.
template <int kCount>
__device__ inline Floats<kCount> groupnorm_backward(const Normalised<kCount>& norm,
                                                    const Floats<kCount>& dout, int lanes) {
  const float mean = group_mean(dout, lanes);
  const float along = group_mean(dout * norm.value, lanes);
  return (dout - mean + norm.value * -along) * norm.rstd;
}

}  // namespace varclock::cuda
