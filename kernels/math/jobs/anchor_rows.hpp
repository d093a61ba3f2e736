// Rows through an anchor: to their normal scores, which are independent if it is right, or back from those.
#pragma once

#include "kernels/math/anchor.hpp"

namespace varclock::math {

// All but `within` are [row][coordinate], or [row], and may be null. Its sum counts the far rows.
struct AnchorRequest {
  Index rows = 0;
  // One of these two. With neither, the rows lie at their centres.
  const double* values = nullptr;
  const float* given_scores = nullptr;
  // As in PlacedMargin, for each coordinate. Without it, each row has a random place from the seed.
  const double* within = nullptr;
  std::uint64_t seed = 0;
  double farthest = HUGE_VAL;  // in standard deviations

  float* scores = nullptr;
  double* log_densities = nullptr;  // in the user's units
  double* drawn = nullptr;
  Placement* placements = nullptr;
};

struct AnchorRows : AnchorRequest {
  Index first_row, places;
  int dims, members;    // the second is 0 for polynomials
  const int* place_of;  // of each row
  const AnchorCoordinateForm* forms;
  const Correction* corrections;
  std::array<const float*, kAnchorFolds> outputs = {};  // of each member, [place][output]
  const double* polynomials = nullptr;                  // [place][function]
  // [place][coordinate], or null: what a law makes each variance, and from where a periodic y is measured.
  const double *variances = nullptr, *origins = nullptr;

  static int sums() { return 1; }

  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    typename Piece::Plane is_far = {};
    Normal normal;
    for (int i = 0; i < piece.count(); ++i) {
      const Index row = piece.row(i);
      if (i == 0 || place_of[row] != place_of[row - 1]) set_normal(place_of[row], normal);
      is_far[i] = take_row(row, normal) ? 1 : 0;
    }
    piece.sum(0, [&](Index i) { return is_far[i]; });
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    const Index size = rows * dims;
    visit(values, size), visit(given_scores, size), visit(scores, size), visit(drawn, size),
        visit(placements, size);
    visit(log_densities, rows), visit(place_of, rows);
    visit(within, dims), visit(forms, dims), visit(corrections, dims);
    for (const float*& own : outputs) visit(own, places * first_coupling(dims, dims));
    visit(polynomials, places * Normal::polynomials(dims));
    visit(variances, places * dims), visit(origins, places * dims);
  }

 private:
  VARCLOCK_INLINE void set_normal(Index place, Normal& normal) const {
    const Index first = place * first_coupling(dims, dims);
    normal.dims = dims;
    members == 0 ? normal.set_by_polynomials(polynomials + place * Normal::polynomials(dims))
                 : normal.set_by_networks(
                       members, [&](int member, int i) { return outputs[member][first + i]; }, forms);
    for (int j = 0; j < dims && corrections != nullptr; ++j) normal.correct(j, corrections[j]);
    for (int j = 0; j < dims && variances != nullptr; ++j)
      normal.scale(j, sqrt(variances[place * dims + j] / normal.variance(j)));
  }

  // True if the row is far.
  VARCLOCK_INLINE bool take_row(Index row, const Normal& normal) const {
    double u[kMaxDims], log_density = 0;
    bool is_far = false;
    for (int j = 0; j < dims; ++j) {
      const Index at = row * dims + j;
      const Support& support = forms[j].margin.support;
      const double origin = origins != nullptr ? origins[place_of[row] * dims + j] : 0;
      Placement own{0, normal.mean[j], normal.factor[j][j], normal.mean[j], normal.variance(j)};
      for (int i = 0; i < j; ++i) own.centre += u[i] * normal.factor[j][i];
      const PlacedMargin placed(forms[j].margin, own.centre, own.spread);
      own.y = values != nullptr  ? support.to_scale(values[at], origin)
              : drawn != nullptr ? placed.value_of(given_scores[at])
                                 : own.centre;
      if (drawn != nullptr) drawn[at] = support.from_scale(own.y, origin);
      if (drawn != nullptr && support.has_counts()) own.y = support.to_scale(drawn[at]);
      if (scores != nullptr)
        scores[at] = static_cast<float>(
            placed.score_of(own.y, !support.has_counts() ? 0
                                   : within != nullptr   ? within[j]
                                                         : place_in_cell(seed, first_row + row, j)));
      if (log_densities != nullptr)
        log_density += support.contains(values[at])
                           ? placed.log_density(own.y) + support.log_jacobian(values[at])
                           : -HUGE_VAL;
      if (placements != nullptr) placements[at] = own;
      is_far = is_far || (farthest < HUGE_VAL && !(::fabs(own.standardised()) < farthest));
      // Polynomials are fitted to rows as they would lie with no walls, so for them a coordinate that is cut
      // off passes on its normal score.
      if (j + 1 < dims)
        u[j] = members == 0 && support.is_cut()
                   ? placed.score_of(own.y, 0.5)
                   : std::clamp((own.y - own.centre) / own.spread, -kFarthestResidual, +kFarthestResidual);
    }
    if (log_densities != nullptr) log_densities[row] = log_density;
    return is_far;
  }
};

}  // namespace varclock::math
