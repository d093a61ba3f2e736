// The anchor's distribution of one coordinate, given the conditions and the coordinates before it. On the
// support's scale it is y = centre + spread u, with u from the tails, cut off at the walls a and b:
//   F(y) = (Phi(w(y)) - Phi(w(a))) / (Phi(w(b)) - Phi(w(a))).
// The normal score v = Phi^-1(F(y)) maps the support onto the whole line, so a flow on v keeps the density
// normalised.
#pragma once

#include "host/model/conditional/support.hpp"
#include "host/model/conditional/tails.hpp"
#include "kernels/math/margin.hpp"

namespace varclock {

using math::kFarthestResidual;

struct Margin {
  Support support = {};
  Tails tails = {};

  math::MarginForm form() const;
  math::MarginValue value_at(double y) const;
};

class PlacedMargin {
 public:
  // The margin must outlive this.
  PlacedMargin(const Margin& margin, double centre, double spread)
      : margin_(margin), placed_(margin.form(), centre, spread) {}

  // In y; for a count, its probability.
  double log_density(double y) const { return -loss(y).value; }
  math::MarginLoss loss(double y) const { return placed_.loss(margin_.value_at(y)); }

  // A count has a range of scores, and `within` goes through it from 0 to 1 (Dunn and Smyth, 1996).
  double score_of(double y, double within) const;
  double value_of(double score) const;

 private:
  const Margin& margin_;
  math::PlacedForm placed_;
};

}  // namespace varclock
