// The expectation step in the fit of a JointMixture, or its log density at each row.
#pragma once

#include "kernels/math/joint_mixture.hpp"
#include "kernels/math/random.hpp"

namespace varclock::math {

inline constexpr int kMaxMixtureParts = 64;

struct MixtureSums {
  // A part's sums are [axis][these], over the rows that belong to it, with y along the axis and g the score
  // there. The first two have one for each width, and the last has one for each axis's y.
  static constexpr int kShare = 0, kSquare = kMixtureWidths, kScore = 2 * kMixtureWidths,
                       kScoreSquare = kScore + 1, kScoreTimesY = kScore + 2;

  Index rows, samples, choices;
  JointMixture mixture;
  const float* entrance;  // [sample][dims]
  const double* weights;  // of the samples, or null
  const Index* chosen;    // if the rows are fewer than these, they are a random batch of them
  std::uint64_t seed;
  Index batch;
  double* logs = nullptr;  // with these it makes no sums

  int sums() const {
    return logs != nullptr ? 0 : mixture.parts * mixture.dims * (kScoreTimesY + mixture.dims);
  }

  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    const int dims = mixture.dims;
    typename Piece::Plane x[kMaxDims], y[kMaxDims], shares[kMaxMixtureParts], weight, largest, total;
    piece([&](Index i) {
      const Words words = Stream<>(seed, Purpose::kMixture, batch, piece.row(i)).at(0);
      const Index sample = chosen[rows < choices ? uniform_index(words.x, words.y, choices) : piece.row(i)];
      for (int j = 0; j < dims; ++j) x[j][i] = entrance[sample * dims + j];
      weight[i] = i >= piece.count() ? 0 : weights != nullptr ? static_cast<float>(weights[sample]) : 1;
      largest[i] = -3e38F, total[i] = 0;
    });
    for (int k = 0; k < mixture.parts; ++k) {
      const MixturePart part = mixture.part(k);
      piece([&, start = part.log_weight()](Index i) { shares[k][i] = start; });
      for (int a = 0; a < dims; ++a) {
        part.project(a, {x[0], Piece::kRows}, y[0], piece);
        piece([&, widths = part.widths(a)](Index i) {
          shares[k][i] += axis_density(widths, y[0][i]).log_density;
        });
      }
      piece([&](Index i) { largest[i] = shares[k][i] > largest[i] ? shares[k][i] : largest[i]; });
    }
    for (int k = 0; k < mixture.parts; ++k)
      piece([&](Index i) { total[i] += shares[k][i] = exp(shares[k][i] - largest[i]); });
    for (int i = 0; i < piece.count() && logs != nullptr; ++i)
      logs[piece.row(i)] = largest[i] + log(total[i]);
    for (int k = 0; k < mixture.parts && logs == nullptr; ++k) {
      piece([&](Index i) { shares[k][i] *= weight[i] / total[i]; });
      for (int a = 0; a < dims; ++a) mixture.part(k).project(a, {x[0], Piece::kRows}, y[a], piece);
      for (int a = 0; a < dims; ++a) add_axis(piece, k, a, shares[k], y);
    }
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(mixture.terms, 1 + mixture.parts * JointMixture::part_size(mixture.dims));
    visit(entrance, samples * mixture.dims);
    visit(weights, samples);
    visit(chosen, choices);
    visit(logs, rows);
  }

 private:
  template <class Piece>
  VARCLOCK_INLINE void add_axis(const Piece& piece, int k, int a, const float* share,
                                const typename Piece::Plane* y) const {
    const int first = (k * mixture.dims + a) * (kScoreTimesY + mixture.dims);
    typename Piece::Plane belonging[kMixtureWidths], score;
    piece([&, widths = mixture.part(k).widths(a)](Index i) {
      const AxisDensity own = axis_density(widths, y[a][i]);
      score[i] = own.score;
      each_width([&](int m) { belonging[m][i] = share[i] * own.shares[m]; });
    });
    each_width([&](int m) {
      piece.sum(first + kShare + m, [&](Index i) { return belonging[m][i]; });
      piece.sum(first + kSquare + m, [&](Index i) { return belonging[m][i] * y[a][i] * y[a][i]; });
    });
    piece.sum(first + kScore, [&](Index i) { return share[i] * score[i]; });
    piece.sum(first + kScoreSquare, [&](Index i) { return share[i] * score[i] * score[i]; });
    for (int b = 0; b < mixture.dims; ++b)
      piece.sum(first + kScoreTimesY + b, [&](Index i) { return share[i] * score[i] * y[b][i]; });
  }
};

}  // namespace varclock::math
