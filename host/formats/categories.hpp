// Columns whose values are labels, such as a strain or a material. In rows, each label is its number in a
// list.
#pragma once

#include <set>

#include "host/formats/table.hpp"

namespace varclock {

struct Categories {
  std::map<std::string, std::vector<std::string>> labels = {};  // by column
  // While rows are read for a new model, a column of text is a category and a new label joins its list.
  bool is_open = false;
  std::set<std::string> may_be_missing = {};  // conditions whose empty cells are kMissingCondition

  bool may_have(const std::string& condition) const {
    return is_open || labels.contains(condition) || may_be_missing.contains(condition);
  }
  // The numbers of a column, or of its labels if it is a category. Those must have been asked for.
  std::vector<double> values_of(const Table& table, int column, const std::string& condition);
};

// A few words among numbers are faults.
bool holds_text(const Table& table, int column);

// Fails with the labels that there are. A number matches in any spelling, so 1.0 is 1.
double number_of_label(std::string_view label, std::span<const std::string> known,
                       std::string_view condition);

}  // namespace varclock
