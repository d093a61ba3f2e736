#include "host/formats/column_gate.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/conditioned_rows.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/dates.hpp"
#include "host/formats/fields.hpp"
#include "host/formats/quantity.hpp"
#include "host/formats/units.hpp"

namespace varclock {
namespace {

using Type = Meaning::Type;

constexpr std::size_t kMostLabels = 128;
// A fit gives a date in seconds. A smaller number is rather a year or a count of days.
constexpr double kFewestSecondsOfDate = 1e8;

// A column of floats writes 3 as 3.0, and R writes True as TRUE.
std::string respelled_label(std::string_view label) {
  if (const std::optional<double> truth = truth_of(label)) return *truth > 0 ? "True" : "False";
  const std::size_t point = label.find('.');
  const bool is_whole = to_number(label) && point != std::string_view::npos &&
                        label.find_first_not_of('0', point + 1) == std::string_view::npos;
  return std::string(is_whole ? label.substr(0, point) : label);
}

// A model that has no meanings keeps only the value of a label that reads as a number.
double number_of_label(const ColumnGate& gate, const std::string& label, const std::string& name) {
  const std::vector<std::string>& known = gate.labels.at(name);
  const Meaning* meaning = gate.meanings.find(name);
  const auto spelling = [is_text =
                             meaning != nullptr && meaning->type == Type::kLabel](const std::string& text) {
    const std::optional<double> number = truth_of(text) ? truth_of(text) : to_number(text);
    return is_text || !number ? respelled_label(plain_text(text)) : fmt::format("{}", *number + 0.0);
  };
  auto found = std::ranges::find(known, label);
  if (found == known.end() && std::ranges::count(known, spelling(label), spelling) == 1)
    found = std::ranges::find(known, spelling(label), spelling);
  if (found == known.end())
    throw InputError("the category '{}' has no label '{}'; the model knows {}", excerpt(name), excerpt(label),
                     listed_labels(known));
  return static_cast<double>(found - known.begin());
}

std::vector<double> numbers_of_labels(ColumnGate& gate, const Table& table, int column,
                                      const std::string& name) {
  std::vector<std::string>& known = gate.labels[name];
  std::unordered_map<double, double> numbers;
  std::vector<double> values = table.labels(column);
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (std::isnan(values[row]))
      throw InputError("{}: column {} has no label in its row {}; fill it in, or remove the row", table.name,
                       table.label(column), row + 1);
    const auto [place, is_new] = numbers.try_emplace(values[row]);
    if (is_new) {
      const std::string label = table.columns[column].text_of(values[row]);
      if (gate.is_open && std::ranges::count(known, label) == 0) known.push_back(label);
      if (known.size() > kMostLabels)
        throw InputError(
            "{}: column {} has more than {} labels, too many for a category; give it as numbers, or leave it "
            "out",
            table.name, table.label(column), kMostLabels);
      place->second = number_of_label(gate, label, name);
    }
    values[row] = place->second;
  }
  return values;
}

// NaN where a cell is empty, or says that it is missing.
std::vector<double> amounts_of(const Table& table, int column, bool may_be_missing, bool may_be_labels) {
  const Column& cells = table.columns[column];
  const auto is_word = [](const auto& text) { return !to_number(text.second) && !is_missing(text.second); };
  const auto is_fault = [&](Index row) {
    const double label = table.labels(column)[row];
    return std::isnan(cells.values[row]) && !std::isnan(label) && !is_missing(cells.text_of(label));
  };
  if (cells.faults == 0 || (may_be_missing && std::ranges::none_of(first_rows(table.rows), is_fault)))
    return cells.values;
  try {
    return table.numbers(column);
  } catch (const InputError& error) {
    if (!may_be_labels || std::ranges::none_of(cells.texts, is_word)) throw;
    throw InputError("{}. If the column holds labels, name it with ⟦categories⟧", error.marked());
  }
}

}  // namespace

bool holds_text(const Table& table, int column) {
  const Column& cells = table.columns[column];
  const auto is_word = [](const auto& text) { return !was_meant_as_number(text.second, '.'); };
  return cells.holds_labels ||
         (2 * (cells.faults - cells.empty_cells) > table.rows && std::ranges::any_of(cells.texts, is_word));
}

bool ColumnGate::needs_text(const std::string& name) const {
  const Meaning* known = meanings.find(name);
  return is_open || labels.contains(name) || may_be_missing.contains(name) ||
         (known != nullptr && known->type == Type::kDate);
}

std::string ColumnGate::unit_of(const std::string& name) const {
  const Meaning* known = meanings.find(name);
  return known != nullptr && !known->unit.empty() ? known->unit : split_unit(name).unit;
}

bool ColumnGate::convert(const Context& context, const Table& table, int column, const std::string& name,
                         std::span<double> values) {
  const std::string from = table.columns[column].stated_unit(), to = unit_of(name);
  meanings.of(name).unit = to.empty() ? from : to;
  if (from.empty() || to.empty() || from == to) return false;
  // A header in capitals spoils its units. But meV and MeV are two.
  const bool is_recased = lowercase(from) == lowercase(to);
  if (is_recased && !(is_unit(from) && is_unit(to))) return false;
  std::array<double, 2> probe{0, 1};
  if (is_recased || !convert_units(probe, from, to))
    throw InputError(
        "{}: column {} has the unit '{}', which {} '{}', the unit of '{}'; convert it, and name it so",
        table.name, table.label(column), excerpt(from),
        is_recased ? "differs only in its letter case from" : "cannot be converted to", excerpt(to),
        excerpt(name));
  if (probe[0] == 0 && std::abs(probe[1] - 1) < 1e-14) return false;
  convert_units(values, from, to);
  context.caveat(fmt::format("{}: column {} is converted to {}, the unit of the results", table.name,
                             table.label(column), excerpt(to)));
  return true;
}

std::span<const double> ColumnGate::values_of(const Context& context, const Table& table, int column,
                                              const std::string& name, Role role, std::vector<double>& room) {
  const Column& cells = table.columns[column];
  const bool is_new = is_open && meanings.find(name) == nullptr;
  const bool has_dates = role == Role::kCondition && !labels.contains(name) && holds_dates(cells);
  if (is_new) {
    const bool has_labels =
        labels.contains(name) || (role != Role::kAmount && !has_dates && holds_text(table, column));
    meanings.of(name) = {name, has_dates ? "s" : "",
                         has_labels  ? Type::kLabel
                         : has_dates ? Type::kDate
                                     : Type::kReal,
                         !cells.name.empty()};
    if (has_labels) labels[name];
  }
  if (labels.contains(name)) return room = numbers_of_labels(*this, table, column, name);
  const bool wants_dates = meanings.of(name).type == Type::kDate;
  // Digits such as 20240131 are an amount to a model that learned them as one.
  if (wants_dates ? !has_dates : cells.is_date)
    throw InputError("{}: column {} holds {}dates, but '{}' is {}", table.name, table.label(column),
                     wants_dates ? "no " : "", excerpt(name),
                     wants_dates ? "a date, such as 2024-01-31" : "a plain number");
  const std::string unit = cells.stated_unit();
  if (!wants_dates && cells.faults == 0 && (unit.empty() || unit == unit_of(name)) &&
      std::ranges::all_of(cells.values, [](double value) { return std::isfinite(value); })) {
    meanings.of(name).unit = unit_of(name);
    return cells.values;
  }
  std::vector<double>& values = room = wants_dates ? seconds_of(table, column)
                                                   : amounts_of(table, column, may_be_missing.contains(name),
                                                                is_open && role != Role::kAmount);
  if (!wants_dates) convert(context, table, column, name, values);
  for (double& value : values) {
    if (std::isfinite(value)) continue;
    if (!may_be_missing.contains(name) || !std::isnan(value))
      throw InputError("{}: row {} of column {} is missing or too large; correct or remove it", table.name,
                       &value - values.data() + 1, table.label(column));
    value = kMissingCondition;
  }
  return values;
}

double ColumnGate::value_of(std::string_view text, const std::string& name, const std::string& option) {
  text = trim(text);
  if (labels.contains(name)) return number_of_label(*this, plain_text(text), name);
  if (may_be_missing.contains(name) && is_missing(text)) return kMissingCondition;
  Meaning& meaning = meanings.of(name);
  if (is_open && meaning.unit.empty() && !to_number(text))
    meaning = {name, "s", quantity_in(text, "s") ? Type::kReal : Type::kDate};
  const std::string unit = unit_of(name);
  const bool is_date = meaning.type == Type::kDate;
  std::optional<double> value = is_date          ? seconds_of(text)
                                : truth_of(text) ? truth_of(text)
                                                 : to_number(text);
  if (!value) value = quantity_in(text, unit);
  if (!value && is_date && std::abs(to_number(text).value_or(0)) >= kFewestSecondsOfDate)
    value = to_number(text);
  if (value) return *value;
  throw InputError("{} must be {}, not '{}'", option,
                   is_date ? "a date, such as 2024-01-31"
                   : unit.empty()
                       ? "a finite number"
                       : fmt::format("a finite number in {}, or have a unit like it", excerpt(unit)),
                   excerpt(text));
}

}  // namespace varclock
