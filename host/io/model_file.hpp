// Saving and opening models. docs/files.md describes the format.
#pragma once

#include <istream>

#include "host/io/files.hpp"
#include "host/surrogate/model.hpp"

namespace varclock {

inline constexpr int kModelFormatVersion = 1;

void save_model(const Model& model, const fs::path& path);
Model load_model(const fs::path& path);
Model load_model(std::istream& stream, const std::string& name);

}  // namespace varclock
