// The residuals of rows under a cross-fitted anchor, and the tails that they give it.
#pragma once

#include "host/model/conditional/cross_fit.hpp"
#include "host/model/conditional/margin_fit.hpp"

namespace varclock {

// Calls visit(anchor, some rows, their numbers), so that each row comes once: under `used`, or if there is
// none, under the anchor that has not seen it.
void each_unseen(
    const CrossFit& fit, const Anchor* used, const ConditionedRows& rows,
    const std::function<void(const Anchor&, const ConditionedRows&, std::span<const Index>)>& visit);
// [coordinate][row], likewise.
std::vector<std::vector<math::Placement>> placements_of(Backend& backend, const CrossFit& fit,
                                                        const Anchor* used, const ConditionedRows& rows);

// Left-out rows show how far one network misses. The mean of the networks misses by less, and its mean square
// by as much as they disagree (Krogh and Vedelsby, 1995). This is the factor on each coordinate's spread.
std::vector<double> narrowing_of_mean(Backend& backend, const CrossFit& fit, const ConditionedRows& rows);

struct TailedAnchor {
  // `used` is as in each_unseen.
  TailedAnchor(Backend& backend, const CrossFit& fit, const Anchor* used, const ConditionedRows& rows);

  // The mean gain in log density, and its standard error.
  std::pair<double, double> gain_over(const TailedAnchor& other, const Samples& rows) const;

  std::vector<FittedMargin> margins;
  std::vector<double> log_densities;  // of the rows, in the user's units
};

}  // namespace varclock
