// What the rows themselves say against a fit: a misfit, stray rows, and rows that depend on each other.
#pragma once

#include "host/inference/fit.hpp"
#include "host/inference/maxima.hpp"

namespace varclock {

// Sets the result's flags and its best values, and adds to each estimate's caveat.
void check_fit(const Surrogate& model, Distribution& distribution, const Context& context,
               std::span<const Observed> observed, const Likelihood& likelihood, const Maxima& maxima,
               std::uint64_t seed, FitResult& result);

// Those that are not empty, as one.
std::string joined_caveats(std::vector<std::string> caveats);

}  // namespace varclock
