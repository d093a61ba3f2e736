#include "host/formats/row_parser.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "host/base/error.hpp"
#include "host/base/large_arrays.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/limits.hpp"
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
  if (!field.empty() && is_missing(field) && !lowercase(field).starts_with("inf")) ++column.missing_words;
  if (column.faults++ > 0) return;
  column.meant_as_numbers = was_meant_as_number(field, decimal_mark);
  column.first_fault = field.empty() ? fmt::format("line {}: the empty cell", line)
                                     : fmt::format("line {}: '{}'", line, excerpt(as_utf8(field)));
}

bool is_letter(char c) { return (c | ' ') >= 'a' && (c | ' ') <= 'z'; }

// Neither field_text() nor split_fields() makes anything of it.
bool is_plain_character(unsigned char c) { return c > '\'' && c < 0x80; }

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

void RowParser::expect(Index rows, bool is_exact) {
  if (is_exact) check_table_size(table_.name, rows, std::ssize(kept_));
  rows = std::min(rows, kMaxValues / std::max<Index>(1, std::ssize(kept_)));
  for (const int c : kept_) reserve_large(table_.columns[c].values, std::max<Index>(rows, 0));
}

// Most rows are plain numbers and words, which one pass reads.
bool RowParser::takes_plain_row(std::string_view line) {
  const fast_float::parse_options spelling{fast_float::chars_format::general, dialect_.decimal_mark};
  if (!held_.empty() || dialect_.decimal_mark == dialect_.delimiter) return false;
  fields_.resize(numbers_.size());
  const char *at = line.data(), *end = at + line.size();
  for (std::size_t c = 0; c < numbers_.size(); ++c) {
    if (c > 0 && (at == end || *at++ != dialect_.delimiter)) return false;
    while (at != end && *at == ' ') ++at;
    const char* start = at;
    if (at != end && is_letter(*at)) {
      numbers_[c] = NAN;
      while (at != end && *at != dialect_.delimiter && is_plain_character(*at)) ++at;
    } else {
      const auto [after, error] = fast_float::from_chars_advanced(at, end, numbers_[c], spelling);
      if (error != std::errc() || !std::isfinite(numbers_[c])) return false;
      at = after;
    }
    fields_[c] = {start, at};
  }
  return at == end && !(std::isnan(numbers_[0]) && is_summary_label(fields_[0]));
}

void RowParser::add(std::string_view line, Index number) {
  if (takes_plain_row(line)) return add_row(number);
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

// A first fault or doubt needs its line's number, which a piece does not know.
bool RowParser::reads_plain_piece(std::string_view text, Table& piece) const {
  piece.rows = 0;
  piece.columns.resize(table_.columns.size());
  for (const int c : kept_) {
    piece.columns[c].values.clear();
    piece.columns[c].faults = 0;
  }
  RowParser own(piece, dialect_);
  own.kept_ = kept_;
  own.thousands_ = thousands_;
  for (std::size_t end = 0; !text.empty(); text.remove_prefix(end + 1)) {
    end = text.find('\n');
    if (!own.takes_plain_row(text.substr(0, end > 0 && text[end - 1] == '\r' ? end - 1 : end))) return false;
    own.add_row(0);
  }
  return own.thousands_.findings() == thousands_.findings() && std::ranges::none_of(kept_, [&](int c) {
           return piece.columns[c].faults > 0 && table_.columns[c].faults == 0;
         });
}

void RowParser::add_plain_rows(const Context& context, LineReader& reader) {
  constexpr std::size_t kPieceBytes = 1 << 15;
  struct alignas(64) Piece {
    std::string_view text;
    Table rows;
    bool is_plain = false;
  };
  std::vector<Piece> pieces;
  // A label's number depends on the rows before it.
  while (labels_.empty() && held_.empty()) {
    std::size_t count = 0;
    for (std::string_view text = reader.coming_lines(); !text.empty(); ++count) {
      if (count == pieces.size()) pieces.emplace_back();
      pieces[count].text = text.substr(0, text.find('\n', std::min(kPieceBytes, text.size() - 1)) + 1);
      text.remove_prefix(pieces[count].text.size());
    }
    if (count == 0) return;
    context.threads.for_each(static_cast<Index>(count), [&](Index p) {
      pieces[p].is_plain = reads_plain_piece(pieces[p].text, pieces[p].rows);
    });
    for (const auto& [text, rows, is_plain] : std::span(pieces).first(count)) {
      if (!is_plain) return;
      check_table_size(table_.name, table_.rows += rows.rows, std::ssize(kept_));
      for (const int c : kept_) {
        Column& column = table_.columns[c];
        column.values.insert(column.values.end(), rows.columns[c].values.begin(),
                             rows.columns[c].values.end());
        column.faults += rows.columns[c].faults;
      }
      reader.pass(text.size(), rows.rows);
    }
  }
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
  check_table_size(table_.name, table_.rows, std::ssize(kept_));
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
  std::ranges::fill(numbers_, NAN);
  add_row(number);
}

double RowParser::unusual_cell(int column, Index number) {
  const std::string_view field = fields_[column];
  const bool is_word = !field.empty() && is_letter(field[0]);
  const std::optional<double> plain = is_word ? std::nullopt : to_number(field, dialect_.decimal_mark);
  const std::optional<double> value = plain || is_word ? plain : grouped_number(field, dialect_.decimal_mark);
  value ? thousands_.see(column, field, !plain, number)
        : add_fault(table_.columns[column], field, number, dialect_.decimal_mark);
  return value.value_or(NAN);
}

void RowParser::add_row(Index number) {
  constexpr Index kRowsBetweenChecks = 1024;
  if (++table_.rows % kRowsBetweenChecks == 0) check_table_size(table_.name, table_.rows, std::ssize(kept_));
  for (const int c : kept_) {
    if (!std::isnan(numbers_[c])) thousands_.see(c, fields_[c], false, number);
    table_.columns[c].values.push_back(std::isnan(numbers_[c]) ? unusual_cell(c, number) : numbers_[c]);
  }
  for (const int c : labels_) {
    Column& column = table_.columns[c];
    std::ranges::all_of(fields_[c], is_plain_character)
        ? column.add_label(fields_[c], column.values.back())
        : column.add_label(field_text(fields_[c]), column.values.back());
  }
}

}  // namespace varclock
