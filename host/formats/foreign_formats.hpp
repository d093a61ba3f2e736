// Binary files that are not read, so that the message can say what each is and what to do with it.
#pragma once

#include <string>
#include <string_view>

namespace varclock {

// `start` is the file's first bytes.
void refuse_foreign_format(std::string_view start, const std::string& name);

}  // namespace varclock
