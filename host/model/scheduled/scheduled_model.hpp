// A model from `train`, behind the interface that all models share.
#pragma once

#include "host/model/scheduled/model.hpp"
#include "host/model/surrogate.hpp"

namespace varclock {

SharedModel surrogate_of(Model model);
std::unique_ptr<Distribution> scheduled_distribution(const Model& model, Backend& backend);

}  // namespace varclock
