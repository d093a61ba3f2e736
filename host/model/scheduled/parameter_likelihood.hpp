// The likelihood of K0 and tau_c, whose logarithms are a point, with tau_c in the law's span of time.
#pragma once

#include "host/model/scheduled/setting.hpp"

namespace varclock {

// For an entrance of samples it is that of score_match.hpp. The model and the back end must outlive it.
std::unique_ptr<Likelihood> parameter_likelihood(const Model& model, Backend& backend,
                                                 std::span<const Observed> observed, std::vector<int> free,
                                                 const FlowOptions& options);

}  // namespace varclock
