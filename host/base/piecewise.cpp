#include "host/base/piecewise.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {
namespace {

int first_around(Index cell, Index nodes) {
  return static_cast<int>(std::clamp<Index>(cell + 1 - kStencilNodes / 2, 0, nodes - kStencilNodes));
}

std::size_t cell_holding(const std::vector<double>& rising, double value) {
  return std::upper_bound(rising.begin() + 1, rising.end() - 1, value) - rising.begin() - 1;
}

}  // namespace

EvenStencil::EvenStencil(double position, int nodes) {
  weights[0] = 1.0;
  if (nodes == 1) return;
  first = first_around(static_cast<Index>(position), nodes);
  count = kStencilNodes;
  constexpr std::array<double, kStencilNodes> kScales{-1.0 / 120, 1.0 / 24,  -1.0 / 12,
                                                      1.0 / 12,   -1.0 / 24, 1.0 / 120};
  math::Dual<double> before = 1.0, after = 1.0;
  for (int k = 0; k < count; ++k) {
    weights[k] = before * kScales[k];
    before = before * math::Dual<double>(position - first - k, 1);
  }
  for (int k = count - 1; k >= 0; --k) {
    weights[k] = weights[k] * after;
    after = after * math::Dual<double>(position - first - k, 1);
  }
}

// Newton's divided differences, multiplied out.
Piecewise::Piecewise(std::span<const double> x, std::span<const double> y)
    : x_(x.begin(), x.end()), y_(y.begin(), y.end()), powers_(x.size() - 1) {
  for (std::size_t cell = 0; cell < powers_.size(); ++cell) {
    const int first = first_around(static_cast<Index>(cell), std::ssize(x));
    std::array<double, kStencilNodes> differences{};
    std::copy_n(&y[first], kStencilNodes, differences.begin());
    for (int order = 1; order < kStencilNodes; ++order) {
      for (int k = kStencilNodes - 1; k >= order; --k)
        differences[k] = (differences[k] - differences[k - 1]) / (x[first + k] - x[first + k - order]);
    }
    std::array<double, kStencilNodes>& powers = powers_[cell];
    for (int degree = 0; degree < kStencilNodes; ++degree) {
      const int node = kStencilNodes - 1 - degree;
      powers[degree] = differences[node];
      for (int k = degree; k > 0; --k) powers[k] -= (x[first + node] - x[cell]) * powers[k - 1];
    }
  }
}

math::Dual<double> Piecewise::in_cell(std::size_t cell, double offset) const {
  double value = 0, slope = 0;
  for (const double power : powers_[cell]) {
    slope = slope * offset + value;
    value = value * offset + power;
  }
  return {value, slope};
}

math::Dual<double> Piecewise::operator()(double x) const {
  const std::size_t cell = cell_holding(x_, x);
  return in_cell(cell, x - x_[cell]);
}

double Piecewise::inverse(double y) const {
  const std::size_t cell = cell_holding(y_, y);
  const double width = x_[cell + 1] - x_[cell];
  const auto held = [width](double offset) { return std::fmin(width, std::fmax(0, offset)); };
  double offset = held(width * (y - y_[cell]) / (y_[cell + 1] - y_[cell]));
  for (int step = 0; step < 2; ++step) {
    const auto [value, slope] = in_cell(cell, offset);
    if (slope > 0) offset = held(offset + (y - value) / slope);
  }
  return x_[cell] + offset;
}

}  // namespace varclock
