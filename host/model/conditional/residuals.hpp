// The residuals of rows under a cross-fitted anchor, and the tails that they give it.
#pragma once

#include "host/model/conditional/cross_fit.hpp"
#include "host/model/conditional/margin_fit.hpp"

namespace varclock {

using AnchorVisit = std::function<void(Index row, const Anchor&, const Normal&)>;

// Each row under `used`, or if there is none, under the anchor that has not seen it.
void each_row(const Cpu& cpu, const CrossFit& fit, const Anchor* used, const ConditionedRows& rows,
              const AnchorVisit& visit);

struct TailedAnchor {
  // `used` is as in each_row.
  TailedAnchor(const Cpu& cpu, const CrossFit& fit, const Anchor* used, const ConditionedRows& rows);

  // The mean gain in log density, and its standard error.
  std::pair<double, double> gain_over(const TailedAnchor& other, const Samples& rows) const;

  std::vector<FittedMargin> margins;
  std::vector<double> log_densities;  // of the rows, in the user's units
};

}  // namespace varclock
