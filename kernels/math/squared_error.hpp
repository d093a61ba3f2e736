#pragma once

#include "kernels/math/planes.hpp"

namespace varclock::math {

struct LossTerm {
  float loss;
  float output_gradient;
};

VARCLOCK_INLINE LossTerm squared_error(float output, float target, float weight) {
  const float residual = output - target;
  return {weight * residual * residual, 2 * weight * residual};
}

// Of a row of `dims` outputs. The targets are [row][dims].
VARCLOCK_INLINE float squared_error(int dims, const float* targets, const float* weights, Index row,
                                    Planes outputs, Planes doutputs) {
  float loss = 0;
  for (int j = 0; j < dims; ++j) {
    const LossTerm term = squared_error(outputs.at(j, row), targets[row * dims + j], weights[row]);
    doutputs.at(j, row) = term.output_gradient;
    loss += term.loss;
  }
  return loss;
}

}  // namespace varclock::math
