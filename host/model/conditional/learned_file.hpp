// Saving and opening learned models. docs/files.md describes the format.
#pragma once

#include "host/model/conditional/learned_model.hpp"
#include "host/model/envelope.hpp"

namespace varclock {

// The version that it is saved in.
inline int format_version_of(const LearnedModel& /*model*/) { return kModelFormatVersion; }

void save_model(const LearnedModel& model, const fs::path& path);
LearnedModel load_learned_model(const fs::path& path);
LearnedModel load_learned_model(std::istream& stream, const std::string& name);
LearnedModel load_learned_model(ModelFile& file);

// All but the weights, as JSON.
std::string model_config(const LearnedModel& model);
// Checks every size against the others. The weights are left empty; `has_shape` says whether there should be
// any.
LearnedModel parse_learned_config(const std::string& text, bool& has_shape);

}  // namespace varclock
