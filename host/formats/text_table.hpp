// The rows of a text table. Callers use read_table.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

Table read_text_table(const Context& context, std::istream& stream, const std::string& name,
                      const TableOptions& options, const ColumnChoice& choose, const ColumnChoice& labels);

}  // namespace varclock
