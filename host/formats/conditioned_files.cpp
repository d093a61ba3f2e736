#include "host/formats/conditioned_files.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/formats/column_match.hpp"

namespace varclock {

namespace {

Samples conditions_alone(const Context& context, const TableSource& source, const RowChoice& choice,
                         const TableOptions& options) {
  TableOptions of_conditions = options;
  of_conditions.may_be_labels = true;
  const Table table = source.read(context, of_conditions, {}, [&](const Table& names) {
    const bool needs_text =
        std::ranges::any_of(choice.conditions, std::bind_front(&ColumnGate::needs_text, choice.gate));
    const std::vector<Index> all = first_rows(needs_text ? std::ssize(names.columns) : 0);
    return std::vector<int>(all.begin(), all.end());
  });
  const bool by_place = !table.has_header() && table.columns.size() == choice.unstated.size();
  Samples wide{choice.expected, std::vector<double>(table.rows * choice.expected.size())};
  std::vector<double> room;
  for (const std::string& name : choice.conditions) {
    const Index place = std::ranges::find(choice.unstated, name) - choice.unstated.begin();
    const std::optional<int> column =
        by_place && place < std::ssize(choice.unstated) ? place : find_among(table, name, choice.conditions);
    if (column)
      wide.add_column(
          name, choice.gate->values_of(context, table, *column, name, ColumnGate::Role::kCondition, room));
  }
  if (wide.columns.size() == choice.expected.size() && choice.unstated.empty())
    context.caveat(fmt::format("{} has no column of a condition, so all its rows are alike", source.name()));
  return wide;
}

}  // namespace

ConditionedRows read_conditioned_rows(const Context& context, const TableSource& source,
                                      const RowChoice& choice, const std::map<std::string, double>& given,
                                      std::span<const std::string> unknown, const TableOptions& options) {
  RowChoice wanted = choice;
  std::erase_if(wanted.conditions, [&](const std::string& name) {
    return (choice.time && name == "time") || std::ranges::count(choice.expected, name) > 0;
  });
  std::ranges::copy_if(wanted.conditions, std::back_inserter(wanted.unstated), [&](const std::string& name) {
    return !given.contains(name) && !choice.usual.contains(name) && std::ranges::count(unknown, name) == 0;
  });
  const Samples wide = (choice.has_values ? read_rows : conditions_alone)(context, source, wanted, options);
  // The conditions that the file has are its last columns, in their order.
  int dims = wide.dims();
  std::vector<std::optional<int>> places(choice.conditions.size());
  for (Index c = std::ssize(places) - 1; c >= 0; --c) {
    if (dims > std::max<Index>(1, std::ssize(choice.expected)) &&
        wide.columns[dims - 1] == choice.conditions[c])
      places[c] = --dims;
  }
  ConditionedRows rows{{{wide.columns.begin(), wide.columns.begin() + dims},
                        std::vector<double>(wide.rows() * dims),
                        wide.groups,
                        wide.weights},
                       choice.conditions,
                       std::vector<double>(wide.rows() * places.size())};
  for (Index row = 0; row < wide.rows(); ++row)
    std::copy_n(&wide.values[row * wide.dims()], dims, &rows.samples.values[row * dims]);
  for (int c = 0; c < rows.count(); ++c) {
    if (!choice.gate->labels.contains(rows.names[c])) continue;
    rows.labels.resize(rows.count());
    rows.labels[c] = choice.gate->labels.at(rows.names[c]);
  }
  for (int c = 0; c < rows.count(); ++c) {
    const std::string& name = rows.names[c];
    const auto stated = given.find(name);
    const std::optional<int> place = places[c];
    if (std::ranges::count(unknown, name) > 0) {
      if (place)
        context.note(
            fmt::format("{}: column '{}' is not used, since it is fitted", source.name(), excerpt(name)));
      continue;
    }
    if (!place && stated == given.end()) {
      if (!choice.usual.contains(name))
        throw InputError("{} has no column '{}'; {}", source.name(), excerpt(name),
                         choice.if_missing.contains(name)
                             ? choice.if_missing.at(name)
                             : "add it, or give the rows of each time as in ⟦snapshot=1=FILE⟧");
      rows.set(c, choice.usual.at(name));
      continue;
    }
    const auto text_of = [&](double value) {
      return rows.labels_of(c).empty() ? fmt::format("{}", value)
                                       : excerpt(rows.labels[c][std::lround(value)]);
    };
    // A file may have single precision, but not so little that it blurs the condition's own range.
    const double coarsest = choice.condition_spans.empty() ? HUGE_VAL : 1e-4 * choice.condition_spans[c];
    for (Index row = 0; row < wide.rows(); ++row) {
      const double value = place ? wide.values[row * wide.dims() + *place] : stated->second;
      if (stated != given.end() && value != stated->second &&
          !(std::abs(value - stated->second) <= std::min({1e-6 * std::abs(value), coarsest, 1e300})))
        throw InputError(
            "{}: row {} has {} = {}, but {} is given for all rows; leave that value out, or keep only those "
            "rows",
            source.name(), row + 1, excerpt(name), text_of(value), text_of(stated->second));
      rows.conditions[row * rows.count() + c] = value;
    }
  }
  return rows;
}

}  // namespace varclock
