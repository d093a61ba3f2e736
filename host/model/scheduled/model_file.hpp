// Saving and opening models from `train`.
#pragma once

#include "host/model/envelope.hpp"
#include "host/model/scheduled/model.hpp"

namespace varclock {

// The version that it is saved in.
inline int format_version_of(const Model& /*model*/) { return kModelFormatVersion; }

void save_model(const Model& model, const fs::path& path);
Model load_model(const fs::path& path);
Model load_model(std::istream& stream, const std::string& name);
Model load_model(ModelFile& file);

}  // namespace varclock
