// A gzip file as a stream of what it holds.
#pragma once

#include <istream>
#include <memory>
#include <string>

namespace varclock {

// Unpacks only as much as is read, and cannot seek. `packed` must outlive the result. Reading throws
// InputError if the file is damaged, or unpacks to more than a table may hold.
std::unique_ptr<std::istream> gunzipped(std::istream& packed, const std::string& name);

}  // namespace varclock
