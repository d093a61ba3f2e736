// Finds a text table's delimiter and decimal mark from its first lines.
#pragma once

#include <span>
#include <string>

#include "host/formats/table.hpp"

namespace varclock {

struct Line {
  std::string text;
  Index number;
};

struct Dialect {
  char delimiter;
  char decimal_mark;
  bool is_mark_known = false;  // it was stated, or some number shows it
};

// `lines` holds no comments or blank lines. Throws where two readings are equally good.
Dialect detect_dialect(std::span<const Line> lines, const TableOptions& options, const std::string& name);

}  // namespace varclock
