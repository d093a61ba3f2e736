// Files and folders that are still being written. Each is locked by its writer, so that a later run can tell
// what a killed one has left from what a living one is using.
#pragma once

#include "host/formats/files.hpp"

namespace varclock {

fs::path partial_name(const fs::path& folder, int attempt);
// Holds until the descriptor is closed. On a file system without locks, the writer's process number decides.
void lock_partial(int descriptor);
// By a writer, or else it cannot be opened.
bool is_locked(const fs::path& path);
void clear_abandoned(const fs::path& folder);

}  // namespace varclock
