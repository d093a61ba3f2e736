// A model's configuration as JSON: everything but its tensors.
#pragma once

#include <functional>
#include <string>

#include "host/surrogate/model.hpp"

namespace varclock {

std::string model_config(const Model& model);

// The result has no weights yet. `read_entrance` fetches the samples, if the entrance has any.
Model parse_model_config(const std::string& text,
                         const std::function<std::vector<float>(Index rows, Index dims)>& read_entrance);

// Names the settings in which two models differ, but for those that may change on resuming. Empty if none.
std::string resume_conflicts(const Model& saved, const Model& wanted);

}  // namespace varclock
