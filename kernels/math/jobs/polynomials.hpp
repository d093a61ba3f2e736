// Functions on the basis of a polynomial anchor, which host/model/conditional/basis.hpp describes.
#pragma once

#include "kernels/math/shape_draw.hpp"

namespace varclock::math {

inline constexpr int kLargestBasis = 256;

// One function of the basis from earlier ones: times v[a] v[b] - less v[c]. That is Bonnet's recursion, or a
// plain product.
struct BasisStep {
  int a, b, c = 0;
  double times = 1, less = 0;
};

struct Polynomials {
  Index rows;
  int trends, size, functions;
  const double* first;         // [row][trend]
  const BasisStep* steps;      // for the rest of the basis
  const double* coefficients;  // [function][size]; without them, the functions are the basis itself
  double* values;              // [row][function]

  static int sums() { return 0; }

  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    double basis[kLargestBasis][Piece::kRows], sum[Piece::kRows];
    // Beyond the margin only the trends go on growing.
    const auto take_trends = [&](double farthest) {
      for (int f = 0; f < trends; ++f)
        piece([&](Index i) {
          basis[f][i] = std::clamp(first[piece.row(i) * trends + f], -farthest, farthest);
        });
    };
    take_trends(kFeatureMargin);
    for (int f = trends; f < size; ++f) {
      piece([&, step = steps[f - trends]](Index i) {
        basis[f][i] = step.times * basis[step.a][i] * basis[step.b][i] - step.less * basis[step.c][i];
      });
    }
    take_trends(HUGE_VAL);
    for (int k = 0; k < functions; ++k) {
      piece([&](Index i) { sum[i] = coefficients != nullptr ? 0 : basis[k][i]; });
      for (int f = 0; f < size && coefficients != nullptr; ++f) {
        const double coefficient = coefficients[k * size + f];
        if (coefficient != 0) piece([&](Index i) { sum[i] += coefficient * basis[f][i]; });
      }
      for (int i = 0; i < piece.count(); ++i) values[piece.row(i) * functions + k] = sum[i];
    }
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(first, rows * trends);
    visit(steps, size - trends);
    visit(coefficients, functions * size);
    visit(values, rows * functions);
  }
};

}  // namespace varclock::math
