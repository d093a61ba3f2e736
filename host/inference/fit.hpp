// Fits of a model's conditions to observed rows, by maximum likelihood.
#pragma once

#include "host/model/surrogate.hpp"

namespace varclock {

// How far the log likelihood has fallen, against one parameter in the user's units, or on a grid of two.
struct LikelihoodMap {
  std::vector<double> x, y, fall;  // x varies fastest
  double limit = 0;                // the fall at the ends of the first parameter's 95% interval
};

struct Posterior {
  Samples draws;  // of equal weight, with a column for each fitted name
  double effective_draws = 0;
  double log_evidence = NAN;    // NaN where the fit is not by the rows' density
  double evidence_error = NAN;  // of that logarithm: the sampler's, and the model's own
};

struct FitResult {
  std::vector<Estimate> estimates;
  std::vector<double> correlations;          // of the errors, [parameter][parameter]
  std::vector<std::pair<int, double>> best;  // each fitted condition, and its value at the maximum
  std::optional<Posterior> posterior;        // the estimates are then its medians and central intervals

  // What was met on the way. Each has its words in the estimates' caveats.
  bool has_misfit = false, has_other_maxima = false, has_ridge = false, has_strays = false;
  bool meets_edge = false, rows_depend = false;

  // Only if they were asked for: a profile of each parameter, and the surface of the first two.
  std::vector<LikelihoodMap> profiles = {};
  LikelihoodMap surface = {};
};

// All rows share the conditions `free`. An interval is that of the profile likelihood, widened by the ratio
// of the sandwich covariance to the likelihood's own.
FitResult fit(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
              const std::vector<int>& free, const SolverOptions& options = {}, bool with_maps = false);

}  // namespace varclock
