#include "host/formats/table.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/npy.hpp"
#include "host/formats/text_table.hpp"

namespace varclock {

std::optional<int> Table::find(std::string_view column) const {
  const std::string lower = lowercase(column);
  const std::function<bool(const Column&)> tests[] = {
      [&](const Column& c) { return c.name == column; },
      [&](const Column& c) { return lowercase(c.name) == lower; },
      [&](const Column& c) {
        return std::find(c.aliases.begin(), c.aliases.end(), column) != c.aliases.end();
      }};
  for (const auto& matches : tests) {
    const auto first = std::find_if(columns.begin(), columns.end(), matches);
    if (first == columns.end() || column.empty()) continue;
    if (std::any_of(first + 1, columns.end(), matches)) {
      throw InputError("{} has several columns named '{}'; give the number of the one you mean", name,
                       excerpt(column));
    }
    return static_cast<int>(first - columns.begin());
  }
  return std::nullopt;
}

int Table::require(std::string_view column) const {
  if (const auto found = find(column)) return *found;
  const auto number = to_number(column);
  if (number && *number >= 1 && *number <= static_cast<double>(columns.size()) &&
      *number == std::floor(*number)) {
    return static_cast<int>(*number) - 1;
  }
  std::vector<std::string> labels;
  for (int c = 0; c < std::min<Index>(std::ssize(columns), 40); ++c) labels.push_back(label(c));
  throw InputError("{} has no column '{}'; its columns are {}", name, excerpt(column), join(labels));
}

const std::vector<double>& Table::numbers(int column) const {
  const Column& chosen = columns.at(column);
  if (chosen.faults == 0) return chosen.values;
  throw InputError(
      "{}, {} in column {} is not a finite number ({} such {}); correct or remove the row, or choose "
      "other columns. If the file's layout was mistaken, set --header, --skip-lines, --delimiter or "
      "--decimal",
      name, chosen.first_fault, label(column), chosen.faults, chosen.faults == 1 ? "cell" : "cells");
}

std::vector<std::uint64_t> Table::identities(int column) const {
  const Column& chosen = columns.at(column);
  if (chosen.empty_cells > 0 || std::ssize(chosen.words) < chosen.faults)
    throw InputError("{}: column {} names no group in some rows; fill them in, or remove them", name,
                     label(column));
  std::vector<std::uint64_t> result;
  auto word = chosen.words.begin();
  for (const double value : chosen.values)
    result.push_back(std::isnan(value) ? *word++ : std::bit_cast<std::uint64_t>(value + 0.0));
  return result;
}

std::string Table::label(int column) const {
  const std::string& text = columns.at(column).name;
  return text.empty() ? std::to_string(column + 1) : "'" + excerpt(text) + "'";
}

bool Table::has_header() const {
  return std::any_of(columns.begin(), columns.end(), [](const Column& c) { return !c.name.empty(); });
}

bool Table::has_unnamed_index() const {
  if (columns.size() < 2 || !has_header()) return false;
  const Column& first = columns[0];
  return (first.name.empty() || first.name == "Unnamed: 0" || lowercase(first.name) == "index") &&
         std::none_of(first.values.begin(), first.values.end(), [](double v) { return v > std::floor(v); });
}

void check_table_size(const std::string& name, Index rows, Index columns) {
  if (rows > kMaxRows)
    throw InputError("{} has more than the limit of {} rows; take a random subset", name, kMaxRows);
  if (columns > kMaxColumns) {
    throw InputError("{} has more than the limit of {} columns; each row should be one sample", name,
                     kMaxColumns);
  }
  if (rows * columns > kMaxValues) {
    throw InputError("{} has more than the limit of {} values; take fewer rows or columns", name, kMaxValues);
  }
}

Table read_table(const Context& context, std::istream& stream, const std::string& name,
                 const TableOptions& options, const ColumnChoice& choose) {
  if (stream.peek() != 0x93) return read_text_table(context, stream, name, options, choose);
  if (options.delimiter != 0 || options.decimal_mark != 0 || options.header || options.skip_lines > 0)
    context.warn(fmt::format(
        "{} is not text, so --delimiter, --decimal, --header and --skip-lines have no effect on it", name));
  Table table = read_npy(stream, name);
  if (choose) choose(table);
  return table;
}

Table read_table(const Context& context, const fs::path& path, const TableOptions& options,
                 const ColumnChoice& choose) {
  std::ifstream stream = open_input(path);
  if (fs::is_regular_file(path) && fs::file_size(path) > kMaxTableBytes) {
    throw InputError("{} is larger than the limit of {} GiB; take a random subset", path.string(),
                     kMaxTableBytes >> 30);
  }
  return read_table(context, stream, path.string(), options, choose);
}

}  // namespace varclock
