#pragma once

#include "kernels/math/portable.hpp"

namespace varclock::math {

struct LossTerm {
  float loss;
  float output_gradient;
};

VARCLOCK_INLINE LossTerm squared_error(float output, float target, float weight) {
  const float residual = output - target;
  return {weight * residual * residual, 2 * weight * residual};
}

}  // namespace varclock::math
