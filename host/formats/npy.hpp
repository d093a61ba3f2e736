// NumPy's .npy format, versions 1 to 3.
#pragma once

#include <span>

#include "host/formats/table.hpp"

namespace varclock {

// Floats or integers of shape (N,) or (N, d), in either byte order and either memory order.
Table read_npy(std::istream& stream, const std::string& name);

// What precedes little-endian doubles in C order.
std::string npy_header(std::span<const Index> shape);

}  // namespace varclock
