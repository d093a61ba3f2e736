// Rows with their conditions, from a file and from values that hold for all of it.
#pragma once

#include <map>

#include "host/base/conditioned_rows.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock {

// Each of choice.conditions is a column of the file, or is in `given`. Where both have one, they must agree.
// Those in `unknown` are left at 0, whatever the file says.
ConditionedRows read_conditioned_rows(const Context& context, const TableSource& source,
                                      const RowChoice& choice, const std::map<std::string, double>& given,
                                      std::span<const std::string> unknown = {},
                                      const TableOptions& options = {});

}  // namespace varclock
