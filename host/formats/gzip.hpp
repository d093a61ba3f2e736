// A file or a pipe as a stream of what it holds, whether or not that is packed with gzip.
#pragma once

#include <istream>
#include <memory>

#include "host/formats/files.hpp"

namespace varclock {

// Unpacks only as much as is read, and cannot seek. Reading throws InputError if the file is damaged, or
// unpacks to more than a table may hold.
std::unique_ptr<std::istream> open_unpacked(const fs::path& path);

}  // namespace varclock
