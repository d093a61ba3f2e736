// Saving and opening models. docs/files.md describes the format.
#pragma once

#include <istream>

#include "host/formats/safetensors.hpp"
#include "host/model/scheduled/model.hpp"

namespace varclock {

// The newest that this release reads.
inline constexpr int kModelFormatVersion = 3;
// The oldest version that can hold this model, which is the one that it is saved in.
int format_version_of(const Model& model);
int format_version_of(const Clock& clock);

void save_model(const Model& model, const fs::path& path);
Model load_model(const fs::path& path);
Model load_model(std::istream& stream, const std::string& name);

// For the files of both kinds of model. The first refuses one of another format, or of a newer version.
void check_model_format(Metadata& metadata, const std::string& name);
std::string model_checksum(const std::string& config, const std::string& step,
                           std::span<const TensorView> tensors);

}  // namespace varclock
