// The posterior of a model's conditions, given observed rows.
#pragma once

#include <map>

#include "host/inference/fit.hpp"
#include "host/inference/prior.hpp"

namespace varclock {

inline constexpr int kMostPosteriorParameters = 16;

struct PosteriorOptions {
  std::map<int, Prior> priors = {};  // by condition; the others are uniform over the trained range
  Index draws = 4000;
};

// All rows share the conditions `free`.
FitResult fit_posterior(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                        const std::vector<int>& free, const PosteriorOptions& asked = {},
                        const SolverOptions& options = {});

}  // namespace varclock
