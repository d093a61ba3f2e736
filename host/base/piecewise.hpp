// Polynomials through six neighbouring points.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "kernels/math/dual.hpp"

namespace varclock {

inline constexpr int kStencilNodes = 6;

// Lagrange's weights among evenly spaced nodes, with their derivatives along the position.
struct EvenStencil {
  // There are at least six nodes, or just one. They are numbered from 0.
  EvenStencil(double position, int nodes);

  int first = 0, count = 1;
  std::array<math::Dual<double>, kStencilNodes> weights;
};

// Through six or more points whose x rises, at any spacing.
class Piecewise {
 public:
  Piecewise() = default;
  Piecewise(std::span<const double> x, std::span<const double> y);

  bool is_empty() const { return x_.empty(); }
  // With the slope.
  math::Dual<double> operator()(double x) const;
  // Of values that never fall. It stays within the points.
  double inverse(double y) const;

 private:
  math::Dual<double> in_cell(std::size_t cell, double offset) const;

  std::vector<double> x_, y_;
  std::vector<std::array<double, kStencilNodes>> powers_;  // of the offset in each cell, highest first
};

}  // namespace varclock
