// Forward-mode differentiation of the scalar formulas. Nest it for second derivatives.
#pragma once

#include <type_traits>

#include "kernels/math/elementary.hpp"

namespace varclock::math {

template <class T>
struct Dual {
  T primal;
  T tangent;

  Dual() = default;
  VARCLOCK_INLINE Dual(T primal_part, T tangent_part) : primal(primal_part), tangent(tangent_part) {}
  // Implicit, so that constants mix into formulas.
  template <class Constant, class = std::enable_if_t<std::is_arithmetic_v<Constant>>>
  VARCLOCK_INLINE Dual(Constant constant) : primal(constant), tangent(0.0F) {}

  friend VARCLOCK_INLINE Dual operator-(Dual a) { return {-a.primal, -a.tangent}; }
  friend VARCLOCK_INLINE Dual operator+(Dual a, Dual b) {
    return {a.primal + b.primal, a.tangent + b.tangent};
  }
  friend VARCLOCK_INLINE Dual operator-(Dual a, Dual b) {
    return {a.primal - b.primal, a.tangent - b.tangent};
  }
  friend VARCLOCK_INLINE Dual operator*(Dual a, Dual b) {
    return {a.primal * b.primal, a.tangent * b.primal + a.primal * b.tangent};
  }
  friend VARCLOCK_INLINE Dual operator/(Dual a, Dual b) {
    const T quotient = a.primal / b.primal;
    return {quotient, (a.tangent - quotient * b.tangent) / b.primal};
  }
  friend VARCLOCK_INLINE auto value(Dual a) { return value(a.primal); }
  friend VARCLOCK_INLINE Dual sqrt(Dual a) {
    const T root = sqrt(a.primal);
    return {root, a.tangent / (root * 2.0F)};
  }
  friend VARCLOCK_INLINE Dual exp(Dual a) {
    const T e = exp(a.primal);
    return {e, e * a.tangent};
  }
  friend VARCLOCK_INLINE Dual log(Dual a) { return {log(a.primal), a.tangent / a.primal}; }
};

}  // namespace varclock::math
