// Fitting an anchor whose mean and covariance are polynomials in the conditions.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// What a law says of the variance: how much has been added since the earliest rows.
struct KnownGrowth {
  int condition;  // the time
  std::function<double(double time)> added;
};

// By Gaussian likelihood. Each function is as smooth as cross-validation finds best, with rows of one unit
// left out together. With a `growth`, the variance is smoothed towards that law and not towards a constant.
Anchor fit_anchor(const Context& context, const Basis& basis, const ConditionedRows& rows,
                  std::span<const std::uint64_t> units, const std::optional<KnownGrowth>& growth = {});

// The same, and fills `chosen` with how smooth each function is and how it was reached. If that is given, as
// from a fit to like rows, that saves the search.
Anchor fit_anchor(const Context& context, const Basis& basis, const ConditionedRows& rows,
                  std::span<const std::uint64_t> units, const std::optional<KnownGrowth>& growth,
                  std::vector<Index>& chosen);

}  // namespace varclock
