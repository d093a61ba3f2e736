// Which of a table's columns is which of a model's coordinates.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

// As Table::find, but it passes over a column that is exactly another of `names`: T is not t where both
// exist.
std::optional<int> find_among(const Table& table, const std::string& name,
                              std::span<const std::string> names);

// Whether a model's coordinates came from a plain array.
bool are_unnamed(std::span<const std::string> names, const Meanings& meanings);

// `candidates` in the order of `expected`, and as many. Names win over positions, in any letter case. Columns
// with no names go by position, and those with other names only with `may_go_by_position`.
std::vector<int> matched_columns(const Table& table, const std::vector<int>& candidates,
                                 std::span<const std::string> expected, bool may_go_by_position);

// By its name alone: track, run and the like.
bool names_groups(const Column& column);
// Whole numbers under a name such as track, run or frame.
bool is_identifier(const Column& column);

}  // namespace varclock
