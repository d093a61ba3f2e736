// Draws from prior x likelihood, with the likelihood widened for its groups, its weights and the model's own
// error.
#pragma once

#include "host/inference/maxima.hpp"
#include "host/inference/tempering.hpp"

namespace varclock {

struct PosteriorPoints {
  Eigen::MatrixXd points;  // [parameter][draw], on the model's own scale
  double effective_draws, log_evidence;
  bool has_converged;
  double evidence_error = NAN;
};

PosteriorPoints sample_posterior(const Context& context, Likelihood& likelihood, const Maxima& maxima,
                                 std::span<const BoundedPrior> priors, Index count, std::uint64_t seed);

}  // namespace varclock
