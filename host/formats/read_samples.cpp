#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock {
namespace {

bool counts_rows(const std::vector<double>& values) {
  if (values.size() < 3 || (values[0] != 0 && values[0] != 1)) return false;
  return std::adjacent_find(values.begin(), values.end(), [](double a, double b) { return b != a + 1; }) ==
         values.end();
}

std::vector<int> numeric_columns(const Context& context, const Table& table,
                                 std::span<const std::optional<int>> taken) {
  std::vector<int> chosen;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    const Column& column = table.columns[c];
    if (std::ranges::count(taken, c) > 0) continue;
    if (c == 0 && table.columns.size() > 1 && (table.has_unnamed_index() || counts_rows(column.values))) {
      context.note(fmt::format("{}: column {} is a row index, not a coordinate", table.name, table.label(c)));
    } else if (column.faults < table.rows || column.meant_as_numbers) {
      chosen.push_back(c);
    } else if (column.empty_cells < table.rows || !column.name.empty()) {
      context.warn(fmt::format("{}: column {} holds no numbers and is left out ({})", table.name,
                               table.label(c), column.first_fault));
    }
  }
  return chosen;
}

Samples samples_from(const Table& table, const std::vector<int>& chosen) {
  const Index dims = std::ssize(chosen);
  if (dims < 1 || dims > kMaxDims) {
    throw InputError(
        "{} gives {} coordinates, and 1 to {} are possible; choose with --columns, and make each row one "
        "sample",
        table.name, dims, kMaxDims);
  }
  Samples samples{{}, std::vector<double>(table.rows * dims)};
  for (Index j = 0; j < dims; ++j) {
    const std::vector<double>& values = table.numbers(chosen[j]);
    for (Index i = 0; i < table.rows; ++i) samples.values[i * dims + j] = values[i];
    const std::string& name = table.columns[chosen[j]].name;
    samples.columns.push_back(!name.empty() ? name : dims == 1 ? "x" : fmt::format("x{}", j + 1));
  }
  return samples;
}

std::vector<int> required_columns(const Table& table, std::span<const std::string> names) {
  std::vector<int> chosen;
  for (const std::string& name : names) {
    const int column = table.require(name);
    if (std::find(chosen.begin(), chosen.end(), column) != chosen.end()) {
      throw InputError("{}: column {} is chosen twice", table.name, table.label(column));
    }
    chosen.push_back(column);
  }
  return chosen;
}

// A column of few values that is named "time". One that is mostly distinct is a coordinate, or a time stamp.
std::optional<int> clock_column(const Table& table, const RowChoice& choice) {
  const auto is_time = [](const std::string& name) { return lowercase(name) == "time"; };
  const auto found = std::ranges::find_if(table.columns, is_time, &Column::name);
  if (found == table.columns.end() || table.columns.size() < 2 || found->faults > 0 ||
      std::ranges::any_of(choice.columns, is_time) || std::ranges::any_of(choice.expected, is_time) ||
      is_time(choice.groups))
    return std::nullopt;
  std::set<double> distinct;
  for (const double time : found->values) {
    if (distinct.insert(time).second && 2 * std::ssize(distinct) > std::max<Index>(table.rows, 20))
      return std::nullopt;
  }
  return static_cast<int>(found - table.columns.begin());
}

// With other columns beside it, it may be when each step began, so it is not taken for the snapshot's time.
void honour_clock(const Context& context, const Table& table, int column, const RowChoice& choice,
                  Samples& samples) {
  const std::vector<double>& times = table.numbers(column);
  const double wanted = choice.time.value_or(0);
  const auto is_wanted = [&](double time) { return std::abs(time - wanted) <= 1e-9 * std::abs(wanted); };
  const Index kept = choice.time ? std::ranges::count_if(times, is_wanted) : 0;
  const auto [first, last] = std::ranges::minmax(times);
  if (kept == table.rows || (!choice.time && first == last)) return;
  if (first == last)
    return context.warn(fmt::format("{} gives its rows the time {:g}, and they are taken for time {:g}",
                                    table.name, first, wanted));
  const Index others = std::ssize(table.columns) - samples.dims() - 1 - (choice.groups.empty() ? 0 : 1) -
                       (table.has_unnamed_index() ? 1 : 0);
  if (!choice.time || others > 0)
    return context.warn(fmt::format(
        "{} has a time column that runs from {:g} to {:g}, and all of its rows are taken together",
        table.name, first, last));
  if (kept == 0 || !choice.may_leave_out) {
    throw InputError(
        "{} holds several times, from {:g} to {:g}{}; give a file with only the rows at time {:g}",
        table.name, first, last, kept == 0 ? ", but not this one" : "", wanted);
  }
  context.note(fmt::format("{}: the {} rows at time {:g} are used", table.name, kept, wanted));
  Samples chosen{samples.columns, {}};
  for (Index i = 0; i < table.rows; ++i) {
    if (!is_wanted(times[i])) continue;
    chosen.values.insert(chosen.values.end(), &samples.values[i * samples.dims()],
                         samples.values.data() + (i + 1) * samples.dims());
    if (!samples.groups.empty()) chosen.groups.push_back(samples.groups[i]);
  }
  samples = std::move(chosen);
}

}  // namespace

Samples read_rows(const Context& context, const fs::path& path, const RowChoice& choice,
                  const TableOptions& options) {
  std::vector<int> chosen;
  std::optional<int> groups;
  const Table table = read_table(context, path, options, [&](const Table& names) {
    const auto is_named = [&](const std::string& name) { return names.find(name).has_value(); };
    const bool by_expected = choice.columns.empty() && std::ranges::all_of(choice.expected, is_named);
    chosen = required_columns(names, by_expected ? choice.expected : choice.columns);
    if (!choice.groups.empty()) groups = names.require(choice.groups);
    if (std::ranges::count(chosen, groups) > 0)
      throw InputError("{}: column {} cannot be both a coordinate and the groups", names.name, choice.groups);
    std::vector<int> kept = chosen;
    for (int c = 0; c < std::ssize(names.columns); ++c) {
      if (chosen.empty() || c == groups || lowercase(names.columns[c].name) == "time") kept.push_back(c);
    }
    return kept;
  });
  std::optional<int> clock = clock_column(table, choice);
  if (std::ranges::count(chosen, clock) > 0) clock.reset();
  Samples samples = samples_from(
      table, chosen.empty()
                 ? numeric_columns(context, table, std::array{groups, choice.time ? clock : std::nullopt})
                 : chosen);
  if (!choice.expected.empty() && samples.columns.size() != choice.expected.size()) {
    throw InputError("{} has {} columns ({}) but the model has {} ({}); choose with --columns", path.string(),
                     samples.columns.size(), excerpt(join(samples.columns)), choice.expected.size(),
                     excerpt(join(choice.expected)));
  }
  if (groups) samples.groups = table.identities(*groups);
  if (clock) honour_clock(context, table, *clock, choice, samples);
  if (groups && std::ranges::adjacent_find(samples.groups, std::not_equal_to<>()) == samples.groups.end())
    throw InputError(
        "{} has only one group, so its error cannot be known; cut it into several, or leave out --groups",
        table.name);
  return samples;
}

Samples read_samples(const Context& context, const fs::path& path, std::span<const std::string> columns,
                     const TableOptions& options) {
  return read_samples_for(context, {}, path, columns, options);
}

Samples read_samples_for(const Context& context, std::span<const std::string> expected, const fs::path& path,
                         std::span<const std::string> columns, const TableOptions& options) {
  return read_rows(context, path, {{columns.begin(), columns.end()}, {expected.begin(), expected.end()}},
                   options);
}

}  // namespace varclock
