// A posterior for each row, in one call.
#pragma once

#include "host/services/fits.hpp"

namespace varclock {

// `names` has one for each row, or none. Without `draws` it gives only the table.
EachFit fit_each_row(Engine& engine, const Surrogate& model, ConditionedRows rows,
                     const std::vector<TrackName>& names, const std::vector<int>& free,
                     const std::map<int, Prior>& priors, Index draws);

}  // namespace varclock
