// The classifier two-sample test (Lopez-Paz and Oquab, 2017). A network learns to tell rows from draws on one
// half of the rows, and is judged on the other. It sees structure that no projection shows.
#pragma once

#include "host/inference/paired_draws.hpp"

namespace varclock {

ClassifierTest test_by_classifier(const Surrogate& model, const PairedDraws& pairs, Backend& backend,
                                  std::uint64_t seed);

}  // namespace varclock
