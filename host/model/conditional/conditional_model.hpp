// A model from `learn`, behind the interface that all models share.
#pragma once

#include "host/model/conditional/learned_model.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

SharedModel surrogate_of(LearnedModel model);

Condition condition_of(const ConditionScale& scale);

}  // namespace varclock
