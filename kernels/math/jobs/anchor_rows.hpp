// Rows through an anchor: to their normal scores, which are independent if it is right, or back from those.
#pragma once

#include "kernels/math/anchor.hpp"

namespace varclock::math {

// All but `within` are [row][coordinate], or [row], and may be null. With `farthest`, its sum counts the far
// rows.
struct AnchorRequest {
  Index rows = 0;
  // One of these two. With neither, the rows lie at their centres.
  const double* values = nullptr;
  const float* given_scores = nullptr;
  // With both, these bits name the coordinates that are not drawn, and the log density is of the others.
  unsigned kept = 0;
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
  int dims, members, masses_in_all;
  const int* place_of;  // of each row
  const AnchorCoordinateForm* forms;
  const Correction* corrections;
  const PointMass* masses;
  std::array<const float*, kAnchorFolds> outputs = {};  // of each member, [place][output]
  const double* polynomials = nullptr;  // [place][function]; with these, the networks give only logits
  // [place][coordinate], or null: what a law makes each variance, and from where a periodic y is measured.
  const double *variances = nullptr, *origins = nullptr;

  VARCLOCK_INLINE int sums() const { return farthest < HUGE_VAL ? 1 : 0; }

  template <class Piece>
  VARCLOCK_INLINE void operator()(const Piece& piece) const {
    typename Piece::Plane is_far = {};
    Normal normal;
    for (int i = 0; i < piece.count(); ++i) {
      const Index row = piece.row(i);
      if (i == 0 || place_of[row] != place_of[row - 1]) set_normal(place_of[row], normal);
      is_far[i] = take_row(row, normal) ? 1 : 0;
    }
    if (sums() > 0) piece.sum(0, [&](Index i) { return is_far[i]; });
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    const Index size = rows * dims;
    visit(values, size), visit(given_scores, size), visit(scores, size), visit(drawn, size),
        visit(placements, size);
    visit(log_densities, rows), visit(place_of, rows);
    visit(within, dims), visit(forms, dims), visit(corrections, dims), visit(masses, masses_in_all);
    for (const float*& own : outputs) visit(own, places * output_count());
    visit(polynomials, places * Normal::polynomials(dims));
    visit(variances, places * dims), visit(origins, places * dims);
  }

  VARCLOCK_INLINE int output_count() const { return first_coupling(dims, dims) + masses_in_all; }

  // Before its corrections and any law.
  VARCLOCK_INLINE void set_plain_normal(Index place, Normal& normal) const {
    const Index first = place * output_count();
    normal.dims = dims;
    polynomials != nullptr
        ? normal.set_by_polynomials(polynomials + place * Normal::polynomials(dims))
        : normal.set_by_networks(
              members, [&](int member, int i) { return outputs[member][first + i]; }, forms);
  }

  VARCLOCK_INLINE void set_normal(Index place, Normal& normal) const {
    set_plain_normal(place, normal);
    for (int j = 0; j < dims && corrections != nullptr; ++j) normal.correct(j, corrections[j]);
    for (int j = 0; j < dims && variances != nullptr; ++j)
      normal.scale(j, sqrt(variances[place * dims + j] / normal.variance(j)));
  }

  // Polynomials are fitted to rows as they would lie with no walls, so for them a coordinate that is cut
  // off passes on its normal score, and not its residual.
  VARCLOCK_INLINE bool passes_score(int j, const Placement& own) const {
    return polynomials != nullptr && forms[j].margin.support.is_cut() && !own.is_at_mass;
  }
  VARCLOCK_INLINE double passed_on(int j, const Placement& own) const {
    return passes_score(j, own)
               ? PlacedMargin(forms[j].margin, own.centre, own.spread).score_of(own.y, 0.5)
               : std::clamp((own.y - own.centre) / own.spread, -kFarthestResidual, +kFarthestResidual);
  }

  VARCLOCK_INLINE double origin_at(Index place, int j) const {
    return origins != nullptr ? origins[place * dims + j] : 0;
  }

  struct MeanLogits {
    const AnchorRows& job;
    Index first;

    VARCLOCK_INLINE float operator()(int k) const {
      return job.members > 0 ? Normal::average(
                                   job.members, [&](int m, int i) { return job.outputs[m][first + i]; }, k)
                             : 0;
    }
  };
  VARCLOCK_INLINE PlacedMasses<MeanLogits> shares_at(Index place, int j) const {
    const AnchorCoordinateForm& form = forms[j];
    const Support& support = form.margin.support;
    return {masses + form.first_mass, form.masses, form.has_rest,
            MeanLogits{*this, place * output_count() + first_coupling(dims, dims) + form.first_mass},
            support.is_circle() ? support.from_scale(support.wall(-1), origin_at(place, j)) : -HUGE_VAL};
  }

 private:
  // True if the row is far.
  VARCLOCK_INLINE bool take_row(Index row, const Normal& normal) const {
    double u[kMaxDims], log_density = 0;
    bool is_far = false;
    for (int j = 0; j < dims; ++j) {
      Placement own{0, normal.mean[j], normal.factor[j][j], normal.mean[j], normal.variance(j)};
      for (int i = 0; i < j; ++i) own.centre += u[i] * normal.factor[j][i];
      log_density += take_value(row, j, own);
      if (placements != nullptr) placements[row * dims + j] = own;
      is_far = is_far || (farthest < HUGE_VAL && !(::fabs(own.standardised()) < farthest));
      if (j + 1 < dims) u[j] = passed_on(j, own);
    }
    if (log_densities != nullptr) log_densities[row] = log_density;
    return is_far;
  }

  // Finishes the placement of one coordinate, and returns its log density if that is wanted.
  VARCLOCK_INLINE double take_value(Index row, int j, Placement& own) const {
    const Index at = row * dims + j, place = place_of[row];
    const AnchorCoordinateForm& form = forms[j];
    const Support& support = form.margin.support;
    const double origin = origin_at(place, j);
    const PointMass* points = masses + form.first_mass;
    const PlacedMargin placed(form.margin, own.centre, own.spread);
    const PlacedMasses<MeanLogits> shares = shares_at(place, j);
    const bool is_drawn = drawn != nullptr && (kept >> j & 1U) == 0;
    const auto of_rest = [&](double x) { return placed.score_of(support.to_scale(x, origin), 0); };
    int mass = -1;
    own.y = own.centre;
    if (is_drawn) {
      double score = given_scores[at];
      if (form.masses > 0) mass = shares.draw(score, of_rest);
      if (mass < 0) own.y = placed.value_of(score);
      drawn[at] = mass < 0 ? support.from_scale(own.y, origin) : points[mass].value;
      if (support.has_counts()) own.y = support.to_scale(drawn[at]);
    } else if (values != nullptr) {
      mass = mass_at(points, form.masses, support.wrapped(values[at]));
      own.y = support.to_scale(values[at], origin);
      if (drawn != nullptr) drawn[at] = values[at];
    }
    if (scores != nullptr) {
      const double share = !support.has_counts() && mass < 0 ? 0
                           : within != nullptr               ? within[j]
                                                             : place_in_cell(seed, first_row + row, j);
      const double score = placed.score_of(own.y, support.has_counts() ? share : 0);
      scores[at] = static_cast<float>(
          form.masses > 0 ? shares.score_of(support.wrapped(values[at]), mass, score, share) : score);
    }
    own.log_share = shares.log_share(mass);
    own.is_at_mass = mass >= 0 || !form.has_rest;
    if (own.is_at_mass) own.y = own.mean;
    if (drawn != nullptr && !is_drawn) return 0;
    if (log_densities == nullptr || own.is_at_mass) return own.log_share;
    const double x = is_drawn ? drawn[at] : values[at];
    return support.contains(x) ? own.log_share + placed.log_density(own.y) + support.log_jacobian(x)
                               : -HUGE_VAL;
  }
};

}  // namespace varclock::math
