#include "host/formats/row_parser.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/line_reader.hpp"

namespace varclock {
namespace {

constexpr std::size_t kMostSummaryRows = 12;
constexpr Index kRowsForSummary = 10;  // a label that is commoner than one in so many names a category

std::vector<int> distinct(std::vector<int> columns) {
  std::ranges::sort(columns);
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  return columns;
}

void add_fault(Column& column, std::string_view field, Index line, char decimal_mark) {
  if (field.empty()) ++column.empty_cells;
  if (column.faults++ > 0) return;
  column.meant_as_numbers = was_meant_as_number(field, decimal_mark);
  column.first_fault = field.empty() ? fmt::format("line {}: the empty cell", line)
                                     : fmt::format("line {}: '{}'", line, excerpt(as_utf8(field)));
}

// So that field_text() would leave it as it is.
bool is_plain_field(std::string_view field) {
  return std::ranges::all_of(field, [](unsigned char c) { return c > '\'' && c < 0x80; });
}

}  // namespace

RowParser::RowParser(Table& table, Dialect dialect, const ColumnChoice& choose, const ColumnChoice& labels)
    : table_(table),
      dialect_(dialect),
      thousands_(dialect, table.columns.size()),
      kept_(table.columns.size()) {
  std::iota(kept_.begin(), kept_.end(), 0);
  if (choose) kept_ = distinct(choose(table));
  if (labels) labels_ = distinct(labels(table));
}

void RowParser::expect(Index rows) {
  check_table_size(table_.name, rows, std::ssize(kept_));
  for (const int c : kept_) table_.columns[c].values.reserve(std::max<Index>(rows, 0));
}

void RowParser::add(std::string_view line, Index number) {
  split(line, number);
  const auto first = std::ranges::find_if_not(fields_, &std::string_view::empty);
  if (first != fields_.end() && is_summary_label(*first)) {
    held_.emplace_back(Line{std::string(line), number}, *first);
    if (held_.size() > kMostSummaryRows) keep_held_rows();
    return;
  }
  if (!held_.empty()) {
    keep_held_rows();
    split(line, number);
  }
  add_fields(line, number);
}

void RowParser::keep_held_rows() {
  for (const auto& [line, label] : std::exchange(held_, {})) {
    split(line.text, line.number);
    add_fields(line.text, line.number);
    if (kept_summaries_.size() < kMostSummaryRows) ++kept_summaries_[label];
  }
}

void RowParser::finish(const Context& context) {
  // Where other rows have such labels too, they may name categories.
  if (!kept_summaries_.empty() || table_.rows <= std::ssize(held_)) keep_held_rows();
  for (const auto& [line, label] : held_)
    context.warn(fmt::format("{}, line {}: the row '{}' sums up the others, and is left out", table_.name,
                             line.number, excerpt(as_utf8(label))));
  for (const auto& [label, count] : kept_summaries_) {
    if (count * kRowsForSummary <= table_.rows && is_summary_label(label, true))
      throw InputError("{}: a row '{}' may sum up others; remove it, or if it is data, give it another label",
                       table_.name, excerpt(as_utf8(label)));
  }
  thousands_.finish(table_);
}

void RowParser::split(std::string_view line, Index number) {
  if (!split_fields(line, dialect_.delimiter, fields_))
    throw InputError("{}, line {}: a quote is not closed", table_.name, number);
}

void RowParser::add_fields(std::string_view line, Index number) {
  const std::size_t width = table_.columns.size();
  while (fields_.size() > width && fields_.back().empty()) fields_.pop_back();
  // Between spaces, a missing cell would move its neighbours into the wrong columns.
  if (fields_.size() > width || (fields_.size() < width && dialect_.delimiter == ' ')) {
    throw InputError(
        "{}, line {}: {} cells where the table has {} columns: '{}'; correct the row, or set ⟦delimiter⟧ or "
        "⟦decimal⟧",
        table_.name, number, fields_.size(), width, excerpt(as_utf8(line)));
  }
  fields_.resize(width);
  check_table_size(table_.name, ++table_.rows, std::ssize(kept_));
  for (const int c : kept_) {
    const std::optional<double> plain = to_number(fields_[c], dialect_.decimal_mark);
    const std::optional<double> value = plain ? plain : grouped_number(fields_[c], dialect_.decimal_mark);
    table_.columns[c].values.push_back(value.value_or(NAN));
    value ? thousands_.see(c, fields_[c], !plain, number)
          : add_fault(table_.columns[c], fields_[c], number, dialect_.decimal_mark);
  }
  for (const int c : labels_) {
    Column& column = table_.columns[c];
    is_plain_field(fields_[c]) ? column.add_label(fields_[c], column.values.back())
                               : column.add_label(field_text(fields_[c]), column.values.back());
  }
}

}  // namespace varclock
