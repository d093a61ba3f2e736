// Finds where a text table's data begins, and which of the lines above it name the columns.
#pragma once

#include <span>
#include <vector>

#include "host/formats/dialect.hpp"

namespace varclock {

struct Preamble {
  Index lines = 0;  // before the first row of data
  std::vector<Column> columns;
};

// `lines` holds no comments or blank lines. Notes each line that is neither data nor the row of names.
Preamble read_preamble(const Context& context, std::span<const Line> lines, std::span<const Line> comments,
                       Dialect dialect, const TableOptions& options, const std::string& name);

}  // namespace varclock
