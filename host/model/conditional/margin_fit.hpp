// Fitting the tails of an anchor to its residuals.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

struct FittedMargin {
  Margin margin;
  Correction correction;

  double log_density(const math::Placement& of) const;
};

// On the whole line the anchor gets the residuals' own mean and variance, unless `may_lose_moments` and a few
// wild values rule those. All else is by maximum likelihood.
// Each tail is then made as heavy as the rows allow, since they cannot show that it is thinner.
FittedMargin fit_margin(const Support& support, std::span<const math::Placement> residuals,
                        std::span<const double> weights, bool may_lose_moments);

}  // namespace varclock
