#include "host/formats/categories.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/conditioned_rows.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/json.hpp"

namespace varclock {
namespace {

constexpr std::size_t kMostLabels = 128;

// As it can be typed, and as a model file keeps it.
std::string plain_label(std::string_view text) {
  const std::optional<double> number = to_number(trim(text));
  return number ? fmt::format("{}", *number + 0.0)
                : nlohmann::json::parse(json_text(nlohmann::json(trim(text)))).get<std::string>();
}

std::vector<double> numbers_or_missing(const Table& table, int column) {
  std::vector<double> values = table.columns[column].values;
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (!std::isnan(values[row])) continue;
    if (!std::isnan(table.labels(column)[row])) return table.numbers(column);  // which refuses that text
    values[row] = kMissingCondition;
  }
  return values;
}

}  // namespace

bool holds_text(const Table& table, int column) {
  const Column& cells = table.columns[column];
  return !cells.meant_as_numbers && 2 * (cells.faults - cells.empty_cells) > table.rows;
}

double number_of_label(std::string_view label, std::span<const std::string> known,
                       std::string_view condition) {
  const auto found = std::ranges::find(known, plain_label(label));
  if (found == known.end())
    throw InputError("the category '{}' has no label '{}'; the model knows {}", excerpt(condition),
                     excerpt(label), listed_labels(known));
  return static_cast<double>(found - known.begin());
}

std::vector<double> Categories::values_of(const Table& table, int column, const std::string& condition) {
  if (!labels.contains(condition) && !(is_open && holds_text(table, column)))
    return may_be_missing.contains(condition) ? numbers_or_missing(table, column) : table.numbers(column);
  std::vector<std::string>& known = labels[condition];
  const Column& cells = table.columns[column];
  std::unordered_map<double, double> numbers;
  std::vector<double> values = table.labels(column);
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (std::isnan(values[row]))
      throw InputError("{}: column {} has no label in its row {}; fill it in, or remove the row", table.name,
                       table.label(column), row + 1);
    const auto [place, is_new] = numbers.try_emplace(values[row]);
    if (is_new) {
      const std::string label = plain_label(
          std::isnan(cells.values[row]) ? cells.texts.at(values[row]) : fmt::format("{}", cells.values[row]));
      if (is_open && std::ranges::count(known, label) == 0) known.push_back(label);
      if (known.size() > kMostLabels)
        throw InputError(
            "{}: column {} has more than {} labels, too many for a category; give it as numbers, or leave it "
            "out",
            table.name, table.label(column), kMostLabels);
      place->second = number_of_label(label, known, condition);
    }
    values[row] = place->second;
  }
  return values;
}

}  // namespace varclock
