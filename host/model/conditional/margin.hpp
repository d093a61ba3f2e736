// The anchor's distribution of one coordinate, given the conditions and the coordinates before it. On the
// support's scale it is y = centre + spread u, with u from the tails, cut off at the walls a and b:
//   F(y) = (Phi(w(y)) - Phi(w(a))) / (Phi(w(b)) - Phi(w(a))).
// The normal score v = Phi^-1(F(y)) maps the support onto the whole line, so a flow on v keeps the density
// normalised.
#pragma once

#include "host/model/conditional/support.hpp"
#include "host/model/conditional/tails.hpp"

namespace varclock {

inline constexpr double kFarthestResidual = 1e6;  // in standard deviations; keeps every row's flow finite

struct Margin {
  Support support = {};
  Tails tails = {};
};

class PlacedMargin {
 public:
  // The margin must outlive this.
  PlacedMargin(const Margin& margin, double centre, double spread);

  // In y; for a count, its probability.
  double log_density(double y) const;
  // Of minus that.
  struct Loss {
    double value, by_centre, by_log_spread;
  };
  Loss loss(double y) const;

  // A count has a range of scores, and `within` goes through it from 0 to 1 (Dunn and Smyth, 1996).
  double score_of(double y, double within) const;
  double value_of(double score) const;

 private:
  Tails::Score at(double y) const;
  // Of the logarithm of the mass between two places.
  Loss log_mass(const std::pair<double, double>& ends) const;

  const Margin& margin_;
  double centre_, spread_, damping_;
  std::pair<double, double> walls_;
  bool is_cut_;
};

}  // namespace varclock
