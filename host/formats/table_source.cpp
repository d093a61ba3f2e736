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
  for (const std::string& text : given.texts)
    distinct.add_label(trim(text), distinct.values.emplace_back(to_number(trim(text)).value_or(NAN)));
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

// Nothing is left out, since the caller may count on a result for each row.
void warn_of_summary(const Context& context, const std::string& name, const MemoryColumn& column) {
  if (column.texts.empty() || column.values.size() < 3) return;
  const std::string& last = column.texts.at(static_cast<std::size_t>(column.values.back()));
  if (is_summary_label(last) && std::ranges::count(column.values, column.values.back()) == 1)
    context.warn(fmt::format("{}: the last row, '{}', is read as data; remove it if it sums up the others",
                             name, excerpt(last)));
}

}  // namespace

Table TableSource::read(const Context& context, const TableOptions& options, const ColumnChoice& choose,
                        const ColumnChoice& labels) const {
  if (!columns_) return read_table(context, name_, options, choose, labels);
  Table table{.name = name_, .columns = {}, .is_in_memory = true};
  table.rows = columns_->empty() ? 0 : std::ssize(columns_->front().values);
  for (const MemoryColumn& given : *columns_) {
    if (table.rows == 0 || std::ssize(given.values) != table.rows) break;
    table.columns.emplace_back().name = given.name;
    table.columns.back().by_name_only = given.by_name_only;
    warn_of_summary(context, name_, given);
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
