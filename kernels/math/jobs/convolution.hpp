// The log density of the entrance's samples, each spread by an isotropic mixture of normals:
//   p(x) = sum over samples e and parts k of w_e height_k exp(-rate_k |x - e|^2).
#pragma once

#include "kernels/math/elementary.hpp"

namespace varclock::math {

struct Convolution {
  Index rows, samples;
  int dims;
  float rate;
  const float *x, *entrance;  // [row][dims] and [sample][dims]
  const double* weights;      // of the samples, or null
  double* logs;               // of each row's sum over the samples, for one part
  double* scores = nullptr;   // of that sum, [row][dims]

  static int sums() { return 0; }

  // Terms are taken relative to that of the nearest sample so far, so that none underflows.
  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    constexpr int kAtOnce = 16;
    constexpr float kFarthest = 1e15F;  // whose square is a float; the rest is added below
    typename Piece::Plane own[kMaxDims], squares[kAtOnce], nearest, sum;
    double total[Piece::kRows], ways[kMaxDims][Piece::kRows];  // the second sums the ways to the samples
    const int scored = scores != nullptr ? dims : 0;
    for (int j = 0; j < scored; ++j) piece([&](Index i) { ways[j][i] = 0; });
    for (int j = 0; j < dims; ++j)
      piece([&](Index i) { own[j][i] = clamp(x[piece.row(i) * dims + j], -kFarthest, kFarthest); });
    piece([&](Index i) { nearest[i] = 3e38F, total[i] = 0; });
    for (Index first = 0; first < samples; first += kAtOnce) {
      const Index count = samples - first < kAtOnce ? samples - first : kAtOnce;
      piece([&](Index i) { sum[i] = nearest[i]; });
      for (Index s = 0; s < count; ++s) {
        const float* sample = entrance + (first + s) * dims;
        piece([&, at = sample[0]](Index i) { squares[s][i] = (own[0][i] - at) * (own[0][i] - at); });
        for (int j = 1; j < dims; ++j)
          piece([&, at = sample[j]](Index i) { squares[s][i] += (own[j][i] - at) * (own[j][i] - at); });
        piece([&](Index i) { nearest[i] = squares[s][i] < nearest[i] ? squares[s][i] : nearest[i]; });
      }
      piece([&](Index i) { total[i] *= sum[i] = exp(rate * (nearest[i] - sum[i])); });
      for (int j = 0; j < scored; ++j) piece([&](Index i) { ways[j][i] *= sum[i]; });
      piece([&](Index i) { sum[i] = 0; });
      for (Index s = 0; s < count; ++s) {
        piece([&, weight = weights != nullptr ? static_cast<float>(weights[first + s]) : 1](Index i) {
          sum[i] += squares[s][i] = weight * exp(rate * (nearest[i] - squares[s][i]));
        });
      }
      piece([&](Index i) { total[i] += sum[i]; });
      for (int j = 0; j < scored; ++j) {
        piece([&](Index i) { sum[i] = 0; });
        for (Index s = 0; s < count; ++s)
          piece([&, at = entrance[(first + s) * dims + j]](Index i) {
            sum[i] += squares[s][i] * (at - own[j][i]);
          });
        piece([&](Index i) { ways[j][i] += sum[i]; });
      }
    }
    for (int i = 0; i < piece.count(); ++i) {
      double square = nearest[i];
      for (int j = 0; j < dims; ++j) {
        const double whole = x[piece.row(i) * dims + j];
        square += (whole - own[j][i]) * (whole + own[j][i]);
      }
      logs[piece.row(i)] = log(total[i]) - rate * square;
      for (int j = 0; j < scored; ++j) scores[piece.row(i) * dims + j] = 2 * rate * ways[j][i] / total[i];
    }
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(x, rows * dims);
    visit(entrance, samples * dims);
    visit(weights, samples);
    visit(logs, rows);
    visit(scores, rows * dims);
  }
};

}  // namespace varclock::math
