// The gradient of a model's log density along some of its coordinates and conditions.
#pragma once

#include "host/services/engine.hpp"

namespace varclock {

// The column "logp", and then one for each name. The model is the engine's last. It refuses a name or a row
// that has no gradient.
Samples with_gradient(Engine& engine, const Surrogate& model, const ConditionedRows& rows,
                      std::span<const std::string> names);

}  // namespace varclock
