// What to try where a model does not fit. It names only what exists for this entrance and law.
#pragma once

#include "host/model/verdict.hpp"
#include "host/transport/problem.hpp"

namespace varclock {

// Empty if the model fits.
std::string advice_for(const Problem& problem, double k0, const ValidationResult& result);

}  // namespace varclock
