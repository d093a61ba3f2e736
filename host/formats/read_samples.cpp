#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/large_arrays.hpp"
#include "host/base/text.hpp"
#include "host/formats/column_roles.hpp"
#include "host/formats/units.hpp"

namespace varclock {
namespace {

Samples samples_from(const Context& context, const Table& table, const std::vector<int>& chosen,
                     const RowChoice& choice) {
  constexpr Index kPieceRows = 1 << 11;
  const Index dims = std::ssize(chosen);
  if (dims < 1 || dims > kMaxDims) {
    throw InputError(
        "{} gives {} coordinates, and 1 to {} are possible; choose with ⟦columns⟧, and make each row one "
        "sample",
        table.name, dims, kMaxDims);
  }
  Samples samples;
  std::vector<std::vector<double>> rooms(dims);
  std::vector<std::span<const double>> columns(dims);
  for (Index j = 0; j < dims; ++j) {
    const Column& column = table.columns[chosen[j]];
    std::string& name = samples.columns.emplace_back(!column.name.empty() ? column.name
                                                     : dims == 1          ? "x"
                                                                          : fmt::format("x{}", j + 1));
    const std::string known = choice.expected.empty() ? name : choice.expected[j];
    columns[j] = choice.gate->values_of(
        context, table, chosen[j], known,
        choice.has_text_coordinates ? ColumnGate::Role::kCoordinate : ColumnGate::Role::kAmount, rooms[j]);
    if (choice.gate->unit_of(known) != column.stated_unit())
      name = known;  // its own would claim another unit
  }
  reserve_large(samples.values, table.rows * dims);
  samples.values.resize(table.rows * dims);
  context.threads.for_pieces(table.rows, kPieceRows, [&](Index begin, Index end) {
    for (Index j = 0; j < dims; ++j) {
      for (Index i = begin; i < end; ++i) samples.values[i * dims + j] = columns[j][i];
    }
  });
  return samples;
}

// It may hold the snapshots' times, as `sample` writes them, or when each step began.
void honour_clock(const Context& context, const Table& table, const Roles& roles, const RowChoice& choice,
                  Samples& samples) {
  std::vector<double> times = table.numbers(*roles.clock);
  if (choice.time) choice.gate->convert(context, table, *roles.clock, "time", times);
  const auto [first, last] = std::ranges::minmax(times);
  if (!choice.time) {
    if (first == last || !choice.finds_roles) return;
    if (std::ranges::count(roles.coordinates, roles.clock) > 0)
      throw InputError(
          "{} holds several times, from {} to {}; keep the rows of one, or name the coordinates with "
          "⟦columns⟧",
          table.name, first, last);
    return context.caveat(
        fmt::format("{} has a time column that runs from {} to {}, and all of its rows are taken together",
                    table.name, first, last));
  }
  const double wanted = *choice.time;
  // A file may have single precision, but not so little that it blurs the times.
  const double rounding = std::min(
      1e-6 * std::abs(wanted), first < last ? 1e-6 * (last - first) + 1e-12 * std::abs(wanted) : HUGE_VAL);
  const auto is_wanted = [&](double time) { return std::abs(time - wanted) <= rounding; };
  const Index kept = std::ranges::count_if(times, is_wanted);
  if (kept == table.rows) return;
  if (kept == 0 || !choice.may_leave_out) {
    throw InputError(
        "{} holds {}; give only the rows at time {}, or if that column is something else, pass ⟦ignore=time⟧",
        table.name,
        first == last ? fmt::format("the time {}", first)
                      : fmt::format("several times, from {} to {}{}", first, last,
                                    kept == 0 ? ", but not this one" : ""),
        wanted);
  }
  context.caveat(
      fmt::format("{}: of its {} rows, the {} at time {} are used", table.name, table.rows, kept, wanted));
  samples.keep_rows([&](Index row) { return is_wanted(times[row]); });
}

// With no unit of their own, they have that of the column that they are the errors of.
std::vector<double> errors_in(const Table& table, int column, int of_column, const std::string& unit) {
  std::vector<double> errors = table.numbers(column);
  const std::string own = table.columns[column].stated_unit(),
                    from = own.empty() ? table.columns[of_column].stated_unit() : own;
  std::array<double, 2> ends{0, 1};
  if (!from.empty() && !unit.empty() && from != unit && !convert_units(ends, from, unit))
    throw InputError("{}: column {} has the unit '{}', which cannot be converted to '{}'", table.name,
                     table.label(column), excerpt(from), excerpt(unit));
  for (double& error : errors) {
    if (!(error >= 0 && std::isfinite(error)))
      throw InputError("{}: the error {:g} in row {} of column {} is no standard deviation", table.name,
                       error, &error - errors.data() + 1, table.label(column));
    error *= ends[1] - ends[0];
  }
  return errors;
}

const std::vector<double>& checked_weights(const Table& table, int column) {
  const std::vector<double>& weights = table.numbers(column);
  if (const auto negative = std::ranges::find_if(weights, [](double weight) { return weight < 0; });
      negative != weights.end())
    throw InputError("{}: the weight {:g} in row {} of column {} is negative, which no distribution has",
                     table.name, *negative, negative - weights.begin() + 1, table.label(column));
  if (!std::isfinite(std::reduce(weights.begin(), weights.end())))
    throw InputError("{}: the weights in column {} are too large to add; scale them down", table.name,
                     table.label(column));
  return weights;
}

void finish_weights(const Context& context, const std::string& name, const std::string& column,
                    const RowChoice& choice, Samples& samples) {
  if (!(std::ranges::max(samples.weights) > 1e-300))
    throw InputError("{}: every weight in column {} is 0", name, column);
  if (const Index zeros = std::ranges::count(samples.weights, 0); zeros > 0 && choice.may_leave_out) {
    context.note(fmt::format("{}: {} rows of no weight are left out", name, zeros));
    samples.keep_rows([&](Index row) { return samples.weights[row] > 0; });
  }
  if (choice.weights.empty() && !varies(samples.weights)) return samples.weights.clear();
  context.note(fmt::format("{}: weights from column {}; its {} rows count as {:.0f} in error bars", name,
                           column, samples.rows(), samples.effective_rows()));
  if (choice.may_leave_out && samples.effective_rows() < 2)
    throw InputError("{}: one row has nearly all the weight in column {}, so no error can be known", name,
                     column);
}

}  // namespace

bool has_shared_groups(std::vector<std::uint64_t> groups) {
  std::ranges::sort(groups);
  return std::ranges::adjacent_find(groups) != groups.end();
}

Samples read_rows(const Context& context, const TableSource& source, const RowChoice& choice,
                  const TableOptions& options) {
  TableOptions of_samples = options;
  of_samples.holds_samples = true;
  of_samples.may_be_labels =
      choice.has_text_coordinates && !(choice.columns.empty() && choice.expected.empty());
  const Table table = source.read(
      context, of_samples, [&](const Table& names) { return Roles(names, choice).kept(names); },
      [&](const Table& names) { return Roles(names, choice).labelled(names); });
  Roles roles(table, choice);
  roles.settle(context, table);
  if (choice.expected.empty()) choice.gate->meanings.beam = table.beam;
  Samples samples = samples_from(context, table, roles.coordinates, choice);
  std::vector<double> room;
  for (const auto& [column, name] : roles.conditions) {
    if (const auto of = choice.errors.find(name); of != choice.errors.end()) {
      samples.add_column(name, errors_in(table, column, roles.coordinates[of->second],
                                         choice.gate->unit_of(choice.expected[of->second])));
    } else {
      samples.add_column(
          name, choice.gate->values_of(context, table, column, name, ColumnGate::Role::kCondition, room));
    }
  }
  if (roles.groups) samples.groups = table.identities(*roles.groups);
  for (std::size_t row = 0; choice.group_names != nullptr && row < samples.groups.size(); ++row) {
    if (const auto [name, is_new] = choice.group_names->try_emplace(samples.groups[row]); is_new)
      name->second = table.columns[*roles.groups].text_of(table.labels(*roles.groups)[row]);
  }
  if (roles.weights) samples.weights = checked_weights(table, *roles.weights);
  if (roles.clock) honour_clock(context, table, roles, choice, samples);
  if (roles.weights && !choice.has_counts)
    finish_weights(context, table.name, table.label(*roles.weights), choice, samples);
  if (roles.groups && !choice.may_be_one_group &&
      std::ranges::adjacent_find(samples.groups, std::not_equal_to<>()) == samples.groups.end())
    throw InputError(
        "{} has only one group, so its error cannot be known; cut it into several, or pass ⟦groups=none⟧",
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
