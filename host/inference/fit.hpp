// Fits of a model's conditions to observed rows, by maximum likelihood.
#pragma once

#include "host/model/surrogate.hpp"

namespace varclock {

// How far the log likelihood has fallen, against one parameter in the user's units, or on a grid of two.
struct LikelihoodMap {
  std::vector<double> x, y, fall;  // x varies fastest
  double limit = 0;                // the fall at the ends of the first parameter's 95% interval
};

struct FitResult {
  std::vector<Estimate> estimates;
  std::vector<double> correlations;  // of the errors, [parameter][parameter]

  // What was met on the way. Each but the last has its words in the estimates' caveats.
  bool has_misfit = false, has_other_maxima = false, meets_edge = false, rows_depend = false;
  bool is_curvature_bounded = false;

  // Only if they were asked for: a profile of each parameter, and the surface of the first two.
  std::vector<LikelihoodMap> profiles = {};
  LikelihoodMap surface = {};
};

// All rows share the conditions `free`. An interval is that of the profile likelihood, widened by the ratio
// of the sandwich covariance to the likelihood's own.
FitResult fit(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
              const std::vector<int>& free, const SolverOptions& options = {}, bool with_maps = false);

}  // namespace varclock
