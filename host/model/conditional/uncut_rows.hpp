// Rows that fit_anchor can take, whatever their coordinates' supports and point masses.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// On their scales, and as they would lie with no walls, no rounding to counts and no point masses. `blank`
// has the basis, the supports and the masses. No support may be a circle.
ConditionedRows uncut_rows(Backend& backend, const Anchor& blank, const ConditionedRows& rows,
                           std::uint64_t seed);

}  // namespace varclock
