// The one way from a table's column to a model's numbers. It converts labels, dates and units to those that
// it has met before, or refuses by naming the cause.
#pragma once

#include <set>

#include "host/formats/table.hpp"

namespace varclock {

struct ColumnGate {
  enum class Role {
    kAmount,      // only numbers
    kCoordinate,  // or labels
    kCondition,   // or dates
  };

  // All three are by the model's names.
  Meanings meanings = {};
  std::map<std::string, std::vector<std::string>> labels = {};  // in rows, each is its number in the list
  std::set<std::string> may_be_missing = {};                    // whose empty cells are kMissingCondition
  // While rows are read for a new model, the first file settles each type, and a new label joins its list.
  bool is_open = false;

  bool needs_text(const std::string& name) const;
  // Empty if none is known.
  std::string unit_of(const std::string& name) const;

  // If needs_text(), the column must have been read as labels. Values that change are kept in `room`.
  std::span<const double> values_of(const Context& context, const Table& table, int column,
                                    const std::string& name, Role role, std::vector<double>& room);
  // Only the unit's part of that, for values that the caller has checked. True if they change.
  bool convert(const Context& context, const Table& table, int column, const std::string& name,
               std::span<double> values);
  // Of an option's value: a label, a date, or a number with or without a unit.
  double value_of(std::string_view text, const std::string& name, const std::string& option);
};

// A few words among numbers are faults. The column must have been read as labels.
bool holds_text(const Table& table, int column);

}  // namespace varclock
