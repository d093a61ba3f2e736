// The one place that knows the older versions of a model's file. All other code sees only the newest.
#pragma once

#include <string>

namespace varclock {

// The only one that is written. A new field or kind of model is a new version, with a step in migrated().
inline constexpr int kModelFormatVersion = 10;

// A stored configuration, as the newest version has it. No tensor has changed its name or its meaning.
std::string migrated(const std::string& config, const std::string& kind, int version);

}  // namespace varclock
