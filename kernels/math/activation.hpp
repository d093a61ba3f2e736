// The network's activation, SiLU (Elfwing, Uchibe and Doya, 2018), for every back end. The fused kernels'
// scaling needs |f(y)| <= |y|, and a slope of at most 2.
#pragma once

#include "kernels/math/elementary.hpp"

namespace varclock::math {

template <class T>
struct Activation {
  T value, slope;
};

// T is a number or a vector of them, with + - *. Each back end brings the sigmoid that its hardware does
// best.
template <class T, class Sigmoid>
VARCLOCK_INLINE Activation<T> activation(const T& y, const Sigmoid& sigmoid) {
  const T gate = sigmoid(y), value = y * gate;
  return {value, gate + value - value * gate};
}

// The second derivative, from the sigmoid and the value.
template <class T>
VARCLOCK_INLINE T activation_bend(const T& y, const T& gate, const T& value) {
  const T gate_slope = gate - gate * gate;
  return gate_slope + gate_slope + gate_slope * (y - value - value);
}

VARCLOCK_INLINE Activation<float> activation(float y) {
  return activation(y, [](float x) { return 1 / (1 + exp(-x)); });
}

}  // namespace varclock::math
