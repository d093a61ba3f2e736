// Memory for the temporaries of one call, which a caller may supply so that the call leaves the heap alone.
#pragma once

#include <memory_resource>
#include <vector>

namespace varclock {

template <class T>
using Scratch = std::pmr::vector<T>;

}  // namespace varclock
