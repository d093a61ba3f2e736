// Where a table comes from: a file, or columns that a caller holds, such as a DataFrame's. Both become a
// Table, so one set of rules chooses their columns.
#pragma once

#include <concepts>

#include "host/formats/table.hpp"

namespace varclock {

struct MemoryColumn {
  std::string name;
  std::span<const double> values;  // must outlive the source
  std::vector<std::string> texts =
      {};  // if there are any, each value is the number of its text; an empty one is missing
  bool by_name_only = false;
  std::string unit = {};
  bool holds_labels = false;  // by its type
};

class TableSource {
 public:
  template <std::convertible_to<fs::path> Path>
  TableSource(const Path& path) : name_(fs::path(path).string()) {}
  // The columns have one length.
  TableSource(std::string name, std::vector<MemoryColumn> columns)
      : name_(std::move(name)), columns_(std::move(columns)) {}

  const std::string& name() const { return name_; }
  // Empty for columns in memory.
  fs::path path() const { return columns_ ? "" : name_; }
  // As read_table does.
  Table read(const Context& context, const TableOptions& options = {}, const ColumnChoice& choose = {},
             const ColumnChoice& labels = {}) const;

 private:
  std::string name_;
  std::optional<std::vector<MemoryColumn>> columns_;
};

}  // namespace varclock
