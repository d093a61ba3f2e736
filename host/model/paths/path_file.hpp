// A path model's file. docs/files.md describes the format.
#pragma once

#include "host/model/envelope.hpp"
#include "host/model/paths/path_model.hpp"

namespace varclock {

std::string model_config(const PathModel& model);  // JSON
void save_model(const PathModel& model, const fs::path& path);
PathModel load_path_model(ModelFile& file);

}  // namespace varclock
