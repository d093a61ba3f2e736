// A model's configuration as JSON: everything but its tensors.
#pragma once

#include <functional>
#include <string>

#include "host/model/scheduled/model.hpp"

namespace varclock {

std::string model_config(const Model& model);

using TensorReader =
    std::function<std::vector<float>(const std::string& name, const std::vector<Index>& shape)>;
// The result has no weights yet. `read` fetches the entrance's tensors, if it has any.
Model parse_model_config(const std::string& text, const TensorReader& read);

// Names the settings in which two models differ, but for those that may change on resuming. Empty if none.
std::string resume_conflicts(const Model& saved, const Model& wanted);

}  // namespace varclock
