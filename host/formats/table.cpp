#include "host/formats/table.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/limits.hpp"
#include "host/formats/line_reader.hpp"
#include "host/formats/units.hpp"

namespace varclock {

std::string bare_name(std::string_view name) { return split_unit(name, false).name; }

namespace {

// As text_of() writes it.
bool is_plain_integer(std::string_view cell) {
  if (cell == "0") return true;
  if (cell.starts_with('-')) cell.remove_prefix(1);
  return !cell.starts_with('0') && std::ranges::all_of(cell, [](char c) { return c >= '0' && c <= '9'; });
}

}  // namespace

// 6.1 and 6.10 are two labels, and so are 7 and 007, and numbers too long for a double.
void Column::add_label(std::string_view cell, double value) {
  constexpr std::size_t kMostFractions = 1024;  // so many are amounts, or ids whose texts nobody asks for
  if (cell.empty()) return labels.push_back(NAN);
  const bool is_whole = value == std::floor(value) && std::abs(value) < 0x1p53;
  if (is_whole && !has_odd_spellings) {
    if (is_plain_integer(cell)) return labels.push_back(value);
    has_odd_spellings = true;
    for (const double label : labels) {
      if (label == std::floor(label)) texts.try_emplace(label, text_of(label));
    }
  }
  if (is_whole && texts.try_emplace(value, cell).first->second == cell) return labels.push_back(value);
  labels.push_back(static_cast<double>(std::hash<std::string_view>()(cell) >> 13U) + 0.5);
  if (std::isnan(value) || texts.size() < kMostFractions) texts.try_emplace(labels.back(), cell);
}

bool Column::has_long_values() const {
  return std::ranges::any_of(
      values, [](double value) { return std::abs(value) >= 0x1p53 && std::abs(value) <= 0x1p64; });
}

void Column::keep_apart(std::span<const long double> exact, Index first, Index stride) {
  static_assert(std::numeric_limits<long double>::digits >= 64);
  for (Index row = 0; !exact.empty() && row < std::ssize(values); ++row)
    add_label(std::isnan(values[row]) ? "" : fmt::format("{:.0f}", exact[first + row * stride]), values[row]);
}

std::string Column::text_of(double label) const {
  const auto found = texts.find(label);
  return found != texts.end() ? found->second : fmt::format("{}", label + 0.0);
}

std::string Column::stated_unit() const { return unit.empty() ? split_unit(name).unit : unit; }

std::vector<int> Table::all_named(std::string_view column) const {
  const std::string lower = lowercase(plain_text(column));
  const NameAndUnit wanted = split_unit(plain_text(column));
  // The s of c_s is a unit only beside another.
  const auto differs_in_unit = [&](const Column& c) {
    const NameAndUnit own = split_unit(c.name);
    const bool is_bracketed = bare_name(lower) != lower;
    return !own.name.empty() && own.name == wanted.name &&
           (is_bracketed || own.unit.size() + wanted.unit.size() > 1);
  };
  const std::function<bool(const Column&)> tests[] = {
      [&](const Column& c) { return c.name == column; },
      [&](const Column& c) { return lowercase(c.name) == lower; },
      [&](const Column& c) { return std::ranges::count(c.aliases, column) > 0; },
      [&](const Column& c) { return bare_name(c.name) == lower; }, differs_in_unit};
  std::vector<int> found;
  for (const auto& matches : tests) {
    for (int c = 0; c < std::ssize(columns) && !column.empty(); ++c) {
      if (matches(columns[c])) found.push_back(c);
    }
    if (!found.empty()) break;
  }
  return found;
}

std::optional<int> Table::find(std::string_view column) const {
  const std::vector<int> found = all_named(column);
  if (found.size() > 1)
    throw InputError("{} has several columns named '{}'; give the number of the one you mean", name,
                     excerpt(column));
  return found.empty() ? std::nullopt : std::optional(found[0]);
}

int Table::require(std::string_view column) const {
  if (const auto found = find(column)) return *found;
  const auto number = to_number(column);
  if (number && *number >= 1 && *number <= static_cast<double>(columns.size()) &&
      *number == std::floor(*number)) {
    return static_cast<int>(*number) - 1;
  }
  std::vector<std::string> names;
  for (int c = 0; c < std::min<Index>(std::ssize(columns), 40); ++c) names.push_back(label(c));
  throw InputError("{} has no column '{}'; its columns are {}", name, excerpt(column), join(names));
}

const std::vector<double>& Table::numbers(int column) const {
  const Column& chosen = columns.at(column);
  if (chosen.faults == 0) return chosen.values;
  if (is_in_memory)
    throw InputError("{} has {} of column {}, which must hold real numbers ({} such {})", name,
                     chosen.first_fault, label(column), chosen.faults, chosen.faults == 1 ? "cell" : "cells");
  throw InputError(
      "{}, {} in column {} is not a finite number ({} such {}); correct or remove the row, or choose "
      "other columns. If the file's layout was mistaken, set ⟦header⟧, ⟦skip-lines⟧, ⟦delimiter⟧ or "
      "⟦decimal⟧",
      name, chosen.first_fault, label(column), chosen.faults, chosen.faults == 1 ? "cell" : "cells");
}

const std::vector<double>& Table::labels(int column) const {
  const Column& chosen = columns.at(column);
  return chosen.labels.empty() ? chosen.values : chosen.labels;
}

std::vector<std::uint64_t> Table::identities(int column) const {
  std::vector<std::uint64_t> result;
  for (const double value : labels(column)) {
    if (std::isnan(value))
      throw InputError(
          "{}: column {} names no group in some rows; fill them in, remove them, or pass ⟦groups=none⟧", name,
          label(column));
    result.push_back(std::bit_cast<std::uint64_t>(value + 0.0));
  }
  return result;
}

std::string Table::label(int column) const {
  const std::string& text = columns.at(column).name;
  return text.empty() ? std::to_string(column + 1) : "'" + excerpt(text) + "'";
}

bool Table::has_header() const {
  return std::any_of(columns.begin(), columns.end(),
                     [](const Column& c) { return !c.name.empty() && !c.by_name_only; });
}

bool Table::has_unnamed_index() const {
  if (columns.size() < 2 || !has_header()) return false;
  const Column& first = columns[0];
  return (first.name.empty() || first.name == "Unnamed: 0" || lowercase(first.name) == "index") &&
         std::none_of(first.values.begin(), first.values.end(), [](double v) { return v > std::floor(v); });
}

bool Table::has_comment(std::string_view words) const {
  return std::ranges::any_of(comments, [lower = lowercase(words)](const std::string& comment) {
    return lowercase(comment).find(lower) != std::string::npos;
  });
}

void Table::fill(int column, std::vector<double> values) {
  Column& filled = columns.at(column);
  filled.values = std::move(values);
  filled.faults = filled.empty_cells = filled.missing_words = 0;
  for (std::size_t row = 0; row < filled.values.size(); ++row) {
    double& value = filled.values[row];
    if (std::isfinite(value)) continue;
    if (filled.faults++ == 0)
      filled.first_fault =
          fmt::format("row {}: {}'{}'", row + 1, std::isnan(value) ? "the missing value " : "", value);
    filled.empty_cells += std::isnan(value) ? 1 : 0;
    filled.meant_as_numbers = true;
    value = std::nan("");
  }
}

void Table::fill_with_texts(int column, std::span<const std::string> texts) {
  Column& filled = columns.at(column);
  filled.values.assign(texts.size(), NAN);
  filled.faults = std::ssize(texts);
  filled.first_fault = fmt::format("row 1: '{}'", texts.empty() ? "" : excerpt(texts[0]));
  for (const std::string& text : texts) filled.add_label(plain_text(as_utf8(text)), NAN);
  filled.empty_cells = std::ranges::count_if(filled.labels, [](double label) { return std::isnan(label); });
}

void Table::keep_rows(const std::vector<bool>& kept) {
  for (Column& column : columns) {
    for (std::vector<double>* cells : {&column.values, &column.labels}) {
      std::size_t count = 0;
      for (std::size_t row = 0; row < cells->size(); ++row) {
        if (kept[row]) (*cells)[count++] = (*cells)[row];
      }
      cells->resize(count);
    }
    column.faults = std::ranges::count_if(column.values, [](double value) { return std::isnan(value); });
    column.empty_cells = std::min(column.empty_cells, column.faults);
  }
  rows = std::ranges::count(kept, true);
}

void check_table_size(const std::string& name, Index rows, Index columns) {
  if (rows > kMaxRows)
    throw InputError("{} has more than the limit of {} rows; take a random subset", name, kMaxRows);
  if (columns > kMaxColumns) {
    throw InputError("{} has more than the limit of {} columns; each row should be one sample", name,
                     kMaxColumns);
  }
  if (rows > 0 && columns > kMaxValues / rows) {
    throw InputError("{} has more than the limit of {} values; take fewer rows or columns", name, kMaxValues);
  }
}

}  // namespace varclock
