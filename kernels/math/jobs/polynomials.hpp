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
    fill_basis(piece, basis);
    take_trends(piece, HUGE_VAL, basis);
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

  template <class Piece, class Planes>
  VARCLOCK_INLINE void take_trends(const Piece& piece, double farthest, Planes& basis) const {
    for (int f = 0; f < trends; ++f)
      piece(
          [&](Index i) { basis[f][i] = std::clamp(first[piece.row(i) * trends + f], -farthest, farthest); });
  }

  // Beyond the margin only the trends go on growing.
  template <class Piece, class Planes>
  VARCLOCK_INLINE void fill_basis(const Piece& piece, Planes& basis) const {
    take_trends(piece, kFeatureMargin, basis);
    for (int f = trends; f < size; ++f) {
      piece([&, step = steps[f - trends]](Index i) {
        basis[f][i] = step.times * basis[step.a][i] * basis[step.b][i] - step.less * basis[step.c][i];
      });
    }
  }
};

// The way back, from the gradient along the functions to that along the trends.
struct PolynomialSlopes {
  Index rows;
  Polynomials forward;  // with no values
  const double* by_values;
  double* by_first;

  static int sums() { return 0; }

  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    const int trends = forward.trends, size = forward.size;
    double basis[kLargestBasis][Piece::kRows], by[kLargestBasis][Piece::kRows], own[Piece::kRows];
    forward.fill_basis(piece, basis);
    for (int f = 0; f < size; ++f) piece([&](Index i) { by[f][i] = 0; });
    for (int k = 0; k < forward.functions; ++k) {
      piece([&](Index i) { own[i] = by_values[piece.row(i) * forward.functions + k]; });
      for (int f = 0; f < size; ++f) {
        const double coefficient = forward.coefficients[k * size + f];
        if (coefficient != 0) piece([&](Index i) { by[f][i] += coefficient * own[i]; });
      }
    }
    for (int at = 0; at < piece.count() * trends; ++at)
      by_first[piece.first * trends + at] = by[at % trends][at / trends];
    for (int f = size - 1; f >= trends; --f) {
      const BasisStep step = forward.steps[f - trends];
      piece([&](Index i) { by[step.a][i] += step.times * by[f][i] * basis[step.b][i]; });
      piece([&](Index i) { by[step.b][i] += step.times * by[f][i] * basis[step.a][i]; });
      if (step.less != 0) piece([&](Index i) { by[step.c][i] -= step.less * by[f][i]; });
    }
    for (int i = 0; i < piece.count(); ++i) {
      for (Index f = 0, at = piece.row(i) * trends; f < trends; ++f, ++at) {
        if (::fabs(forward.first[at]) < kFeatureMargin) by_first[at] = by[f][i];
      }
    }
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    forward.each_array(visit);
    visit(by_values, rows * forward.functions);
    visit(by_first, rows * forward.trends);
  }
};

}  // namespace varclock::math
