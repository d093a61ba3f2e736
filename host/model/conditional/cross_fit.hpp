// An anchor that knows its own error. It is fitted five times, each time without one fold of the rows, so
// every row has a residual of the size that a new row's would have (cross-fitting; Chernozhukov et al.,
// 2018).
#pragma once

#include "host/model/conditional/network_fit.hpp"
#include "host/model/conditional/polynomial_fit.hpp"

namespace varclock {

struct CrossFit {
  Anchor whole;                                   // from all the rows
  std::array<Anchor, kAnchorFolds> without = {};  // each fold
  // Its own rows lie clearly nearer to it than new ones do. Otherwise their residuals serve as they are,
  // which keeps a sharp shape from being blurred by the differences between the folds' anchors.
  bool is_overfitted = false;
  bool has_law = false;  // which needs the anchor to keep its moments

  // The normal scores from which the shape is learned, [row][column], where `used` will be the anchor.
  std::vector<float> scores_of(Backend& backend, const Anchor& used, const ConditionedRows& rows,
                               std::uint64_t seed) const;
};

// Of networks, or of polynomials unless the networks predict the left-out rows better. `blank` has the basis,
// the supports and the point masses.
CrossFit cross_fit(const Anchor& blank, const ConditionedRows& rows, const std::optional<KnownGrowth>& growth,
                   const NetworkFitOptions& options);

// Makes a coordinate logarithmic where a polynomial anchor of it alone then fits better. That is tried for
// one with a bound, and with `may_bound` for one that is positive and spans decades.
Support with_best_scale(Backend& backend, const Anchor& blank, const ConditionedRows& rows, int column,
                        bool may_bound);

}  // namespace varclock
