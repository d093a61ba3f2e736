// Lines of text into the columns of a table.
#pragma once

#include "host/formats/dialect.hpp"

namespace varclock {

class RowParser {
 public:
  // Without `choose`, every column is kept.
  RowParser(Table& table, Dialect dialect, const ColumnChoice& choose = {}, const ColumnChoice& labels = {});

  // Refuses too many.
  void expect(Index rows);
  void add(std::string_view line, Index number);

 private:
  Table& table_;
  Dialect dialect_;
  std::vector<int> kept_, labels_;
  std::vector<std::string_view> fields_;
};

}  // namespace varclock
