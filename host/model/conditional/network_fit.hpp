// Training an anchor's networks by likelihood.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// Those inside one fold, or those outside it.
std::vector<Index> rows_of_fold(const ConditionedRows& rows, int fold, bool inside);

struct NetworkFitOptions {
  std::uint64_t seed;
  Index most_steps;
  Backend& backend;
};

// Gives `blank`, which has the basis, the supports and the point masses, its networks. Member k never trains
// on fold k, and keeps the weights that predict that fold best. No support may be a circle.
Anchor with_networks(const Anchor& blank, const ConditionedRows& rows, const NetworkFitOptions& options);

}  // namespace varclock
