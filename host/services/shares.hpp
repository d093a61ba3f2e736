// The shares of a category's labels among observed rows.
#pragma once

#include "host/services/fits.hpp"

namespace varclock {

// Whether the request fits a condition or a coordinate that is a category.
bool asks_for_shares(const Surrogate& model, const InferRequest& request);

// With an estimate for each label.
FitResult infer_shares(Engine& engine, const SharedModel& model, const InferRequest& request);

}  // namespace varclock
