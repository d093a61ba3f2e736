#include "host/formats/preamble.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/units.hpp"

namespace varclock {
namespace {

struct Row {
  std::vector<std::string_view> fields;  // without the empty ones at the end
  Index values = 0;                      // numbers, and what was meant as one
  Index words = 0;
  Index cells = 0;  // the fields, with the empty ones at the end

  Index width() const { return std::ssize(fields); }
};

Row row_of(std::string_view text, Dialect dialect) {
  Row row;
  split_fields(text, dialect.delimiter, row.fields);
  row.cells = row.width();
  while (!row.fields.empty() && row.fields.back().empty()) row.fields.pop_back();
  for (const std::string_view field : row.fields) {
    if (!field.empty()) ++(was_meant_as_number(field, dialect.decimal_mark) ? row.values : row.words);
  }
  return row;
}

template <class Measure>
Index typical(std::span<const Row> rows, Measure measure) {
  std::vector<Index> found;
  for (const Row& row : rows) {
    if (row.values > 0) found.push_back(measure(row));
  }
  std::sort(found.begin(), found.end());
  return found.empty() ? 0 : found[found.size() / 2];
}

// pandas names unnamed columns 0, 1, ... after the empty cell of its index.
bool is_numbered_header(const Row& row) {
  for (Index c = 1; c < row.width(); ++c) {
    if (row.fields[c] != std::to_string(c - 1)) return false;
  }
  return row.width() > 1 && row.fields[0].empty();
}

// Without the index they are 0, 1, ..., which no sample is where the rest are fractions.
bool counts_above_fractions(std::span<const Row> rows, Dialect dialect) {
  for (Index c = 0; c < rows[0].width(); ++c) {
    const auto is_fraction = [&](const Row& row) {
      const double value = c < row.width() ? to_number(row.fields[c], dialect.decimal_mark).value_or(0) : 0;
      return value != std::round(value);
    };
    const Index fractions = std::ranges::count_if(rows, is_fraction);
    if (to_number(rows[0].fields[c], dialect.decimal_mark) != c || fractions < 9 ||
        10 * fractions < 9 * std::ssize(rows))
      return false;
  }
  return rows[0].width() > 0;
}

// Numbers that are spelled otherwise, such as 0.0, may be a row.
bool takes_pandas_header(const Context& context, std::span<const Row> rows, const Line& line, Dialect dialect,
                         const std::string& name) {
  if (!counts_above_fractions(rows, dialect)) return false;
  const bool is_plain = std::ranges::all_of(rows[0].fields, [](std::string_view field) {
    return field.find_first_not_of("0123456789") == std::string_view::npos;
  });
  const std::string place = fmt::format("{}, line {}: '{}'", name, line.number, excerpt(line.text));
  if (is_plain)
    context.note(place + " is read as a header, as pandas writes it; ⟦header=no⟧ keeps it as a row");
  if (!is_plain && rows[0].width() > 1)
    throw InputError("{} could be a row or pandas' header; say which with ⟦header=no⟧ or ⟦header=yes⟧",
                     place);
  return is_plain;
}

// trackpy's imsd heads each particle's column with its number.
bool is_lag_then_numbers(std::span<const Row> rows, Dialect dialect) {
  return rows.size() > 1 && rows[0].words == 1 && rows[0].values > 0 &&
         lowercase(rows[0].fields[0]).starts_with("lag") && rows[1].width() > 0 &&
         to_number(rows[1].fields[0], dialect.decimal_mark);
}

Index first_data_row(std::span<const Row> rows, Dialect dialect, const TableOptions& options) {
  if (options.header == false) return 0;
  if (is_numbered_header(rows[0]) || is_lag_then_numbers(rows, dialect)) return 1;
  const Index values = typical(rows, [](const Row& row) { return row.values; });
  const Index words = typical(rows, [](const Row& row) { return row.words; });
  Index first = 0;
  while (first < std::ssize(rows) && !(rows[first].values >= values && rows[first].words <= words)) ++first;
  // Rows just above with a number in them are data with a fault, unless they read as a sentence.
  while (first > 0 && rows[first - 1].values > 0 &&
         rows[first - 1].words <= words + values - rows[first - 1].values)
    --first;
  return options.header == true ? std::max<Index>(first, 1) : first;
}

bool is_units(const Row& row) {
  return std::all_of(row.fields.begin(), row.fields.end(), [](std::string_view field) {
    return field.empty() || field.starts_with('(') || field.starts_with('[');
  });
}

// The fullest row that fits, and of equals the first without numbers in the run that ends at the data.
Index row_of_names(std::span<const Row> above, std::span<const Line> lines, Index width, char delimiter) {
  Index best = -1;
  Index best_cells = 0;
  for (Index i = 0; i < std::ssize(above); ++i) {
    const Row& row = above[i];
    const bool spaced_title = row.width() == 1 &&
                              (width > 1 || (i + 1 < std::ssize(above) && !is_units(above[i + 1]))) &&
                              lines[i].text.find(' ') != std::string::npos;
    const bool fits =
        row.width() >= std::max<Index>(width - 1, 1) && (delimiter != ' ' || row.width() <= width);
    const Index unnamed_index = row.width() > 1 && row.fields[0].empty() ? 1 : 0;
    const Index cells = std::min(width, row.words + row.values + unnamed_index);
    const bool after_gap = i > 0 && lines[i].number > lines[i - 1].number + 1;
    const bool wins_tie = after_gap || (best >= 0 && above[best].values > row.values);
    if (!fits || spaced_title || is_units(row) || cells < best_cells + (wins_tie ? 0 : 1)) continue;
    best = i;
    best_cells = cells;
  }
  return best;
}

// Under the names, most of its cells are units, or all are in brackets.
void take_units(const Row& row, std::span<Column> columns) {
  std::vector<std::string> cells(std::min(row.fields.size(), columns.size()));
  std::ranges::transform(std::span(row.fields).first(cells.size()), cells.begin(), field_text);
  if (!is_units(row) && 2 * std::ranges::count_if(cells, is_unit) <= row.words + row.values) return;
  for (std::size_t c = 0; c < cells.size(); ++c) {
    const bool is_bracketed = cells[c].find_first_of("[(") == 0;
    if (is_bracketed || cells[c] != "-")
      columns[c].unit = is_bracketed ? split_unit(cells[c]).unit : cells[c];
  }
}

// R leaves out the heading of its row names, which are all different, and are no fractions.
bool starts_with_row_names(std::span<const Row> rows, char decimal_mark) {
  std::set<std::string_view> seen;
  return std::ranges::all_of(rows, [&](const Row& row) {
    const std::optional<double> number = row.fields.empty() ? 0.5 : to_number(row.fields[0], decimal_mark);
    return (!number || (*number >= 0 && row.fields[0].find(decimal_mark) == std::string_view::npos &&
                        *number == std::round(*number))) &&
           seen.insert(row.fields[0]).second;
  });
}

// Its first line has the names.
Preamble of_labels_alone(const Row& names) {
  Preamble preamble{1, std::vector<Column>(names.width())};
  for (Index c = 0; c < names.width(); ++c) preamble.columns[c].name = field_text(names.fields[c]);
  return preamble;
}

// CRPropa names its columns in its first comment, and NumPy in its last.
std::vector<Column> columns_from_comments(std::span<const Line> comments, Dialect dialect, Index width,
                                          Index before) {
  std::vector<Column> columns(width);
  for (const Line& line : comments) {
    if (line.number > before || trim(line.text).starts_with('@')) continue;
    const Row row = row_of(comment_text(line.text), dialect);
    if (row.width() != width || row.values > 0 ||
        (width == 1 && row.fields[0].find(' ') != std::string_view::npos))
      continue;
    for (Index c = 0; c < width; ++c) columns[c].name = field_text(row.fields[c]);
    if (line.text.starts_with("#\t")) break;
  }
  return columns;
}

}  // namespace

Preamble read_preamble(const Context& context, std::span<const Line> lines, std::span<const Line> comments,
                       Dialect dialect, const TableOptions& options, const std::string& name) {
  std::vector<Row> rows;
  for (const Line& line : lines) rows.push_back(row_of(line.text, dialect));
  const Index width = typical(rows, [](const Row& row) { return row.width(); });
  if (width == 0 && options.may_be_labels && rows.size() > 1) return of_labels_alone(rows[0]);
  if (width == 0) {
    throw InputError(
        "{} has no numbers in its first {} lines; check the file, or set ⟦delimiter⟧, ⟦decimal⟧ or "
        "⟦skip-lines⟧",
        name, lines.size());
  }
  check_table_size(name, 0, width);
  Preamble preamble{first_data_row(rows, dialect, options), {}};
  const Index names = row_of_names(std::span(rows).first(preamble.lines), lines, width, dialect.delimiter);
  const auto refuse_short_header = [&](Index i) {
    throw InputError(
        "{}, line {}: {} names stand over {} columns; name every column, or pass ⟦skip-lines={}⟧", name,
        lines[i].number, rows[i].width(), width, lines[i].number);
  };
  if (names < 0) {
    const Index last = preamble.lines - 1;
    if (last >= 0 && dialect.delimiter != ' ' && rows[last].values == 0 && rows[last].words > 1 &&
        rows[last].width() < width)
      refuse_short_header(last);
    const Index before = lines[std::min(preamble.lines, std::ssize(lines) - 1)].number;
    preamble.columns = columns_from_comments(comments, dialect, width, options.header == false ? 0 : before);
  } else {
    check_table_size(name, 0, rows[names].width());
    preamble.columns.resize(std::max(width, rows[names].width()));
  }
  for (Index i = 0; i < preamble.lines; ++i) {
    const bool short_by_one = rows[i].width() == width - 1 &&
                              rows[i].cells != typical(rows, [](const Row& row) { return row.cells; });
    const Index shift = i == names && short_by_one ? 1 : 0;
    for (Index c = 0; c < std::min(rows[i].width(), std::ssize(preamble.columns)); ++c) {
      Column& column = preamble.columns[c + shift];
      (i == names ? column.name : column.aliases.emplace_back()) = field_text(rows[i].fields[c]);
    }
    if (shift == 1 && !starts_with_row_names(std::span(rows).subspan(preamble.lines), dialect.decimal_mark))
      refuse_short_header(i);
    if (names >= 0 && i > names) take_units(rows[i], preamble.columns);
    if (i != names) {
      context.note(fmt::format("{}, line {}: read as a title or units, not as data: {}", name,
                               lines[i].number, excerpt(as_utf8(lines[i].text))));
    }
  }
  const bool is_bare = (names < 0 ? preamble.columns.back().name.empty() : rows[names].width() < width) &&
                       preamble.lines < std::ssize(rows) && rows[preamble.lines].width() == width;
  if (options.holds_samples && !options.header && is_bare &&
      takes_pandas_header(context, std::span(rows).subspan(preamble.lines), lines[preamble.lines], dialect,
                          name))
    return {preamble.lines + 1, std::vector<Column>(width)};
  return preamble;
}

}  // namespace varclock
