// Small vectors of many rows. A formula over them takes `each_row`, which is a SIMD loop on the CPU and one
// thread's own row on the GPU.
#pragma once

#include <array>

#include "kernels/math/portable.hpp"

namespace varclock::math {

inline constexpr int kMaxAxes = 3;

template <int kDims>
using Vector = std::array<float, kDims>;
using AxisValues = Vector<kMaxAxes>;
using AxisMatrix = std::array<AxisValues, kMaxAxes>;  // [row][column]

template <int kDims, class Function>
VARCLOCK_INLINE Vector<kDims> vector_of(const Function& function) {
  Vector<kDims> result{};
  result[0] = function(0);
  if constexpr (kDims > 1) result[1] = function(1);
  if constexpr (kDims > 2) result[2] = function(2);
  return result;
}

template <int kDims, class Function>
VARCLOCK_INLINE float sum_of(const Function& function) {
  const Vector<kDims> terms = vector_of<kDims>(function);
  float sum = terms[0];
  if constexpr (kDims > 1) sum += terms[1];
  if constexpr (kDims > 2) sum += terms[2];
  return sum;
}

// start + sign matrix v
template <int kDims>
VARCLOCK_INLINE Vector<kDims> added(const Vector<kDims>& start, float sign, const AxisMatrix& matrix,
                                    const Vector<kDims>& v) {
  return vector_of<kDims>(
      [&](int i) { return start[i] + sign * sum_of<kDims>([&](int j) { return matrix[i][j] * v[j]; }); });
}

struct OnlyRow {
  Index row;

  template <class Function>
  VARCLOCK_INLINE void operator()(const Function& of_row) const {
    of_row(row);
  }
};

struct Planes {
  float* data;
  Index plane;  // between one row's numbers
  Index row_step = 1;

  VARCLOCK_INLINE float& at(int number, Index row) const { return data[number * plane + row * row_step]; }
  VARCLOCK_INLINE Planes from(int number) const { return {data + number * plane, plane, row_step}; }
  // In which that row is row 0.
  VARCLOCK_INLINE Planes of_row(Index row) const { return {data + row * row_step, plane, row_step}; }

  template <int kDims>
  VARCLOCK_INLINE Vector<kDims> get(Index row) const {
    return vector_of<kDims>([&](int j) { return at(j, row); });
  }
  template <int kDims>
  VARCLOCK_INLINE void put(Index row, const Vector<kDims>& values) const {
    vector_of<kDims>([&](int j) { return at(j, row) = values[j]; });
  }
};

}  // namespace varclock::math
