// Fitting the tails of an anchor to its residuals.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// One coordinate of some rows on its scale, with the centre and spread that an anchor gives each.
struct Residuals {
  std::vector<double> y, centres, spreads;
};

struct FittedMargin {
  Margin margin;
  Correction correction;

  double log_density(const Residuals& of, Index row) const;
};

// On the whole line the anchor gets the residuals' own mean and variance. All else is by maximum likelihood.
// Each tail is then made as heavy as the rows allow, since they cannot show that it is thinner.
FittedMargin fit_margin(const Support& support, const Residuals& residuals, std::span<const double> weights);

}  // namespace varclock
