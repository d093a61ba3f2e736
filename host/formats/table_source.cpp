#include "host/formats/table_source.hpp"

#include <cmath>
#include <numeric>

#include "host/base/text.hpp"
#include "host/formats/fields.hpp"

namespace varclock {
namespace {

// Rows count from 0 here, as in the caller's arrays.
void fill_column(const MemoryColumn& given, bool as_labels, Column& column) {
  Column distinct;  // each text is parsed once
  for (const std::string& text : given.texts) {
    const std::optional<double> number =
        given.holds_labels && truth_of(text) ? truth_of(text) : to_number(trim(text));
    distinct.add_label(plain_text(text), distinct.values.emplace_back(number.value_or(NAN)));
  }
  column.texts = std::move(distinct.texts);
  column.values.assign(given.values.begin(), given.values.end());
  for (std::size_t row = 0; row < given.values.size(); ++row) {
    double& value = column.values[row];
    const bool is_text = !given.texts.empty();
    const std::size_t text = is_text ? static_cast<std::size_t>(value) : 0;
    if (is_text) value = distinct.values.at(text);
    if (is_text && as_labels) column.labels.push_back(distinct.labels[text]);
    if (std::isfinite(value)) continue;
    column.empty_cells += (is_text ? given.texts[text].empty() : std::isnan(value)) ? 1 : 0;
    if (column.faults++ == 0) {
      column.meant_as_numbers = !is_text || was_meant_as_number(given.texts[text], '.');
      column.first_fault = is_text ? fmt::format("'{}' in row {}", excerpt(given.texts[text]), row)
                                   : fmt::format("{} in row {}", value, row);
    }
    value = NAN;
  }
}

// It cannot be left out, since the caller may count on a result for each row.
void refuse_summary(const std::string& name, const MemoryColumn& column) {
  if (column.texts.empty() || column.values.size() < 3) return;
  const std::string& last = column.texts.at(static_cast<std::size_t>(column.values.back()));
  if (is_summary_label(last, true) && std::ranges::count(column.values, column.values.back()) == 1)
    throw InputError(
        "{}: the last row, '{}', may sum up the others; remove it, or if it is data, give it another label",
        name, excerpt(last));
}

}  // namespace

Table TableSource::read(const Context& context, const TableOptions& options, const ColumnChoice& choose,
                        const ColumnChoice& labels) const {
  if (!columns_) return read_table(context, name_, options, choose, labels);
  Table table{.name = name_, .columns = {}, .is_in_memory = true};
  table.rows = columns_->empty() ? 0 : std::ssize(columns_->front().values);
  for (const MemoryColumn& given : *columns_) {
    if (table.rows == 0 || std::ssize(given.values) != table.rows) break;
    Column& column = table.columns.emplace_back();
    std::tie(column.name, column.by_name_only, column.unit, column.holds_labels) =
        std::tuple{plain_text(given.name), given.by_name_only, given.unit, given.holds_labels};
    refuse_summary(name_, given);
  }
  if (table.rows == 0 || table.columns.size() < columns_->size())
    throw InputError("{} needs at least one row, and one value in each column for each row", name_);
  std::vector<int> kept(table.columns.size());
  std::iota(kept.begin(), kept.end(), 0);
  if (choose) kept = choose(table);
  const std::vector<int> of_labels = labels ? labels(table) : std::vector<int>();
  for (const int c : kept) {
    if (table.columns[c].values.empty())
      fill_column((*columns_)[c], std::ranges::count(of_labels, c) > 0, table.columns[c]);
  }
  return table;
}

}  // namespace varclock
