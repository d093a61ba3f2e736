// Fitting the tails of an anchor to its residuals.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// With these knees, a mean of 0 and a variance of 1.
Tails standard_tails(double lower, double upper);

struct FittedMargin {
  Margin margin;
  Correction correction;

  double log_density(const math::Placement& of) const;
};

// On the whole line the anchor gets the residuals' own mean and variance. All else is by maximum likelihood.
// Each tail is then made as heavy as the rows allow, since they cannot show that it is thinner.
FittedMargin fit_margin(const Support& support, std::span<const math::Placement> residuals,
                        std::span<const double> weights);

}  // namespace varclock
