// Which of a table's columns is which of a model's coordinates.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

// As Table::find, but it passes over a column that is exactly another of `names`: T is not t where both
// exist.
std::optional<int> find_among(const Table& table, const std::string& name,
                              std::span<const std::string> names);

// `candidates` in the order of `expected`, and as many. Names win over positions, in any letter case. Columns
// with no names go by position. A single one that is left over takes the name that is left, with a warning,
// and several are an error. With `is_stated` the user has listed the candidates, so their order settles what
// their names do not contradict.
std::vector<int> matched_columns(const Context& context, const Table& table,
                                 const std::vector<int>& candidates, std::span<const std::string> expected,
                                 bool is_stated);

// Whole numbers under a name such as track, run or frame.
bool is_identifier(const Column& column);

}  // namespace varclock
