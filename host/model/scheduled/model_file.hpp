// Saving and opening models from `train`.
#pragma once

#include "host/model/envelope.hpp"
#include "host/model/scheduled/model.hpp"

namespace varclock {

// The oldest version that can hold this model, which is the one that it is saved in.
int format_version_of(const Model& model);

void save_model(const Model& model, const fs::path& path);
Model load_model(const fs::path& path);
Model load_model(std::istream& stream, const std::string& name);
Model load_model(ModelFile& file);

}  // namespace varclock
