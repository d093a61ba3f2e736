// Lines of text into the columns of a table.
#pragma once

#include "host/formats/thousands.hpp"

namespace varclock {

class LineReader;

class RowParser {
 public:
  // Without `choose`, every column is kept.
  RowParser(Table& table, Dialect dialect, const ColumnChoice& choose = {}, const ColumnChoice& labels = {});

  // Refuses too many, if the count is exact.
  void expect(Index rows, bool is_exact);
  void add(std::string_view line, Index number);
  // Takes the reader's lines on all threads, for as long as they are plain and show nothing new.
  void add_plain_rows(const Context& context, LineReader& reader);
  // After the last row. Leaves out a spreadsheet's closing rows, such as Total, with a warning.
  void finish(const Context& context);

 private:
  bool reads_plain_piece(std::string_view text, Table& piece) const;
  bool takes_plain_row(std::string_view line);
  void split(std::string_view line, Index number);
  void add_fields(std::string_view line, Index number);
  double unusual_cell(int column, Index number);
  void add_row(Index number);
  void keep_held_rows();

  Table& table_;
  Dialect dialect_;
  ThousandsCheck thousands_;
  std::vector<int> kept_, labels_;
  std::vector<std::string_view> fields_;
  std::vector<double> numbers_ = std::vector<double>(table_.columns.size());  // NaN where a field is unusual
  // Rows that are labelled as summaries wait here, until it is known whether they close the table.
  std::vector<std::pair<Line, std::string>> held_;
  std::map<std::string, Index> kept_summaries_;  // how many rows have each such label
};

}  // namespace varclock
