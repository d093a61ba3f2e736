// Conditions whose values are labels, such as a strain or a material. In rows, each label is its number in a
// list.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

struct Categories {
  std::map<std::string, std::vector<std::string>> labels = {};  // by condition
  // While rows are read for a new model, a column of text is a category and a new label joins its list.
  bool is_open = false;

  bool may_have(const std::string& condition) const { return is_open || labels.contains(condition); }
  // The numbers of a column, or of its labels if it is a category. Those must have been asked for.
  std::vector<double> values_of(const Table& table, int column, const std::string& condition);
};

// Fails with the labels that there are. A number matches in any spelling, so 1.0 is 1.
double number_of_label(std::string_view label, std::span<const std::string> known,
                       std::string_view condition);

}  // namespace varclock
