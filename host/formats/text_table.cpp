#include "host/formats/text_table.hpp"

#include <algorithm>
#include <limits>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/preamble.hpp"

namespace varclock {
namespace {

constexpr std::size_t kSampleLines = 500;
constexpr std::size_t kSampleBytes = 4 << 20;

bool is_blank_row(std::string_view line) {
  return trim(line).find_first_not_of(",; \t\"") == std::string_view::npos;
}

// A first pass that keeps nothing, so that a file beyond the limits costs no memory. 0 for a pipe.
Index count_rows(const Context& context, std::istream& stream, const std::string& name) {
  const std::streampos start = stream.tellg();
  if (start < 0) {
    stream.clear();
    return 0;
  }
  constexpr Index kRoomForHeadings = 1000;
  LineReader reader(context, stream, name);
  Index rows = 0;
  while (const auto line = reader.next()) {
    if (!line->empty() && ++rows > kMaxRows + kRoomForHeadings) check_table_size(name, rows, 1);
  }
  stream.clear();
  stream.seekg(start);
  return std::min(rows, kMaxRows);
}

class RowParser {
 public:
  RowParser(Table& table, Dialect dialect, std::vector<int> kept)
      : table_(table), dialect_(dialect), kept_(std::move(kept)) {}

  void add(std::string_view line, Index number) {
    if (!split_fields(line, dialect_.delimiter, fields_)) {
      throw InputError("{}, line {}: a quote is not closed; a cell may not span lines", table_.name, number);
    }
    const std::size_t width = table_.columns.size();
    while (fields_.size() > width && fields_.back().empty()) fields_.pop_back();
    // Between spaces, a missing cell would move its neighbours into the wrong columns.
    if (fields_.size() > width || (fields_.size() < width && dialect_.delimiter == ' ')) {
      throw InputError(
          "{}, line {}: {} cells where the table has {} columns: '{}'; correct the row, or set --delimiter "
          "or --decimal",
          table_.name, number, fields_.size(), width, excerpt(as_utf8(line)));
    }
    fields_.resize(width);
    check_table_size(table_.name, ++table_.rows, std::ssize(kept_));
    for (const int c : kept_) add_cell(table_.columns[c], fields_[c], number);
  }

 private:
  void add_cell(Column& column, std::string_view field, Index number) const {
    const auto value = to_number(field, dialect_.decimal_mark);
    column.values.push_back(value.value_or(std::numeric_limits<double>::quiet_NaN()));
    if (value) return;
    column.words.push_back(std::hash<std::string_view>()(field));
    if (field.empty()) ++column.empty_cells;
    if (column.faults++ > 0) return;
    column.meant_as_numbers = was_meant_as_number(field, dialect_.decimal_mark);
    column.first_fault = field.empty() ? fmt::format("line {}: the empty cell", number)
                                       : fmt::format("line {}: '{}'", number, excerpt(as_utf8(field)));
  }

  Table& table_;
  Dialect dialect_;
  std::vector<int> kept_;
  std::vector<std::string_view> fields_;
};

std::vector<int> kept_columns(const Table& table, const ColumnChoice& choose) {
  std::vector<int> kept(table.columns.size());
  std::iota(kept.begin(), kept.end(), 0);
  if (choose) kept = choose(table);
  std::sort(kept.begin(), kept.end());
  kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
  return kept;
}

}  // namespace

Table read_text_table(const Context& context, std::istream& stream, const std::string& name,
                      const TableOptions& options, const ColumnChoice& choose) {
  const Index expected_rows = count_rows(context, stream, name);
  LineReader reader(context, stream, name);
  std::vector<Line> sample;
  std::vector<Line> comments;
  for (std::size_t bytes = 0; sample.size() < kSampleLines && bytes < kSampleBytes;) {
    const auto line = reader.next();
    if (!line) break;
    if (reader.line_number() <= options.skip_lines || is_blank_row(*line)) continue;
    if (!is_comment(*line)) {
      sample.push_back({std::string(*line), reader.line_number()});
      bytes += line->size();
    } else if (comments.size() < kSampleLines && line->size() < 1 << 16) {
      comments.push_back({std::string(*line), reader.line_number()});
    }
  }
  if (sample.empty()) throw InputError("{} has no rows of data", name);

  const Dialect dialect = detect_dialect(sample, options, name);
  Preamble preamble = read_preamble(context, sample, comments, dialect, options, name);
  Table table{name, std::move(preamble.columns), 0};
  const std::vector<int> kept = kept_columns(table, choose);
  check_table_size(name, expected_rows - preamble.lines, std::ssize(kept));
  for (const int c : kept) table.columns[c].values.reserve(expected_rows);

  RowParser parser(table, dialect, kept);
  for (const Line& line : std::span(sample).subspan(preamble.lines)) parser.add(line.text, line.number);
  while (const auto line = reader.next()) {
    if (!is_blank_row(*line) && !is_comment(*line)) parser.add(*line, reader.line_number());
  }
  if (table.rows == 0) throw InputError("{} has no rows of data", name);
  return table;
}

}  // namespace varclock
