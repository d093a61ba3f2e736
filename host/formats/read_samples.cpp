#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/formats/column_match.hpp"
#include "host/formats/sample_files.hpp"

namespace varclock {
namespace {

bool counts_rows(const std::vector<double>& values) {
  if (values.size() < 3 || (values[0] != 0 && values[0] != 1)) return false;
  return std::adjacent_find(values.begin(), values.end(), [](double a, double b) { return b != a + 1; }) ==
         values.end();
}

std::vector<int> numeric_columns(const Context& context, const Table& table,
                                 const std::function<bool(int)>& is_taken, bool may_be_text) {
  std::vector<int> chosen, open;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    if (!is_taken(c) && !table.columns[c].by_name_only) open.push_back(c);
  }
  if (may_be_text && open.size() == 1 && holds_text(table, open[0])) return open;
  for (const int c : open) {
    const Column& column = table.columns[c];
    if (c == 0 && table.columns.size() > 1 &&
        (table.has_unnamed_index() || (!table.is_in_memory && counts_rows(column.values)))) {
      context.note(fmt::format("{}: column {} is a row index, not a coordinate", table.name, table.label(c)));
    } else if (column.faults < table.rows || column.meant_as_numbers || table.columns.size() == 1) {
      chosen.push_back(c);
    } else if (column.empty_cells < table.rows || !column.name.empty()) {
      context.warn(fmt::format("{}: column {} holds no numbers and is left out ({})", table.name,
                               table.label(c), column.first_fault));
    }
  }
  return chosen;
}

Samples samples_from(const Table& table, const std::vector<int>& chosen, const RowChoice& choice) {
  const Index dims = std::ssize(chosen);
  if (dims < 1 || dims > kMaxDims) {
    throw InputError(
        "{} gives {} coordinates, and 1 to {} are possible; choose with ⟦columns⟧, and make each row one "
        "sample",
        table.name, dims, kMaxDims);
  }
  Samples samples{{}, std::vector<double>(table.rows * dims)};
  for (Index j = 0; j < dims; ++j) {
    const std::string& name = table.columns[chosen[j]].name;
    samples.columns.push_back(!name.empty() ? name : dims == 1 ? "x" : fmt::format("x{}", j + 1));
    const std::vector<double> labelled =
        choice.has_text_coordinates
            ? choice.categories->values_of(table, chosen[j],
                                           choice.expected.empty() ? samples.columns[j] : choice.expected[j])
            : std::vector<double>();
    const std::vector<double>& values = choice.has_text_coordinates ? labelled : table.numbers(chosen[j]);
    for (Index i = 0; i < table.rows; ++i) samples.values[i * dims + j] = values[i];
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
  const auto [first, last] = std::ranges::minmax(times);
  const double rounding = std::min(1e-9 * std::abs(wanted), 1e-6 * (last - first) + 1e-12 * std::abs(wanted));
  const auto is_wanted = [&](double time) { return std::abs(time - wanted) <= rounding; };
  const Index kept = choice.time ? std::ranges::count_if(times, is_wanted) : 0;
  if (kept == table.rows || (!choice.time && first == last)) return;
  if (first == last)
    return context.warn(fmt::format("{} gives its rows the time {}, and they are taken for time {}",
                                    table.name, first, wanted));
  const Index others = std::ssize(table.columns) - samples.dims() - 1 - (samples.groups.empty() ? 0 : 1) -
                       (samples.weights.empty() ? 0 : 1) - (table.has_unnamed_index() ? 1 : 0);
  if (!choice.time || others > 0)
    return context.warn(
        fmt::format("{} has a time column that runs from {} to {}, and all of its rows are taken together",
                    table.name, first, last));
  if (kept == 0 || !choice.may_leave_out) {
    throw InputError("{} holds several times, from {} to {}{}; give a file with only the rows at time {}",
                     table.name, first, last, kept == 0 ? ", but not this one" : "", wanted);
  }
  context.note(fmt::format("{}: the {} rows at time {} are used", table.name, kept, wanted));
  samples.keep_rows([&](Index row) { return is_wanted(times[row]); });
}

bool is_named_weight(const Column& column) {
  return std::ranges::count(std::array{"weight", "weights", "weighting", "wgt"}, bare_name(column.name)) > 0;
}

// What a file's columns are for.
struct Roles {
  std::vector<int> coordinates;  // empty until the rows show which columns are numbers
  std::optional<int> groups, weights;
  std::vector<std::pair<int, std::string>> conditions;

  Roles(const Table& names, const RowChoice& choice) {
    const auto is_named = [&](const std::string& name) { return names.find(name).has_value(); };
    std::vector<std::string> of_model = choice.expected.empty() ? choice.columns : choice.expected;
    of_model.insert(of_model.end(), choice.conditions.begin(), choice.conditions.end());
    const auto is_found = [&](const std::string& name) {
      return find_among(names, name, of_model).has_value();
    };
    const bool by_expected = choice.columns.empty() && std::ranges::all_of(choice.expected, is_found);
    coordinates = required_columns(names, by_expected ? choice.expected : choice.columns);
    if (!choice.groups.empty()) groups = names.require(choice.groups);
    if (choice.weights.empty() && std::ranges::count(coordinates, names.weights) == 0)
      weights = names.weights;
    if (!choice.weights.empty() && (choice.weights != "none" || is_named("none")))
      weights = names.require(choice.weights);
    if (choice.has_counts) take_counts(names, choice);
    std::vector<std::pair<std::optional<int>, const char*>> others{{groups, "the groups"},
                                                                   {weights, "the weights"}};
    for (const std::string& name : choice.conditions) {
      if (const std::optional<int> column = find_among(names, name, of_model)) {
        conditions.emplace_back(*column, name);
        others.emplace_back(column, "a condition");
      }
    }
    for (const auto& [column, role] : others) {
      if (column && std::ranges::count(coordinates, column) > 0)
        throw InputError("{}: column {} cannot be both a coordinate and {}", names.name, names.label(*column),
                         role);
    }
  }

  void take_counts(const Table& names, const RowChoice& choice) {
    const auto count = static_cast<int>(std::ranges::count(names.columns, false, &Column::by_name_only));
    const bool is_bare = count == std::ssize(choice.expected) + 1;
    if (count < 2 || (choice.weights.empty() && !is_bare && coordinates.empty()))
      throw InputError(
          "{}: ⟦histogram!⟧ needs a column of bin centres for each coordinate, and then one of counts; name "
          "them with ⟦columns⟧ and ⟦weights⟧",
          names.name);
    for (int c = count - 1; c >= 0 && choice.weights.empty(); --c) {
      if (std::ranges::count(coordinates, c) > 0 ||
          std::ranges::any_of(choice.conditions, [&](const auto& name) { return names.find(name) == c; }) ||
          lowercase(names.columns[c].name) == "time" || (c == 0 && names.has_unnamed_index()))
        continue;
      if (weights && weights != names.weights && !is_bare)
        throw InputError("{} has several columns that may hold the counts; name one with ⟦weights⟧",
                         names.name);
      weights = c;
      if (is_bare) break;
    }
    // Centres such as 0, 1, 2 are no row index.
    for (int c = 0, wanted = coordinates.empty() && is_bare ? count : 0; c < wanted; ++c) {
      if (c != weights) coordinates.push_back(c);
    }
  }

  bool has_other_role(int c) const {
    return c == groups || c == weights ||
           std::ranges::count(conditions, c, &std::pair<int, std::string>::first) > 0;
  }

  std::vector<int> kept(const Table& names) const {
    std::vector<int> columns = coordinates;
    for (int c = 0; c < std::ssize(names.columns); ++c) {
      if (coordinates.empty() || has_other_role(c) || lowercase(names.columns[c].name) == "time" ||
          is_named_weight(names.columns[c]))
        columns.push_back(c);
    }
    return columns;
  }
};

bool varies(std::span<const double> values) {
  return std::ranges::adjacent_find(values, std::not_equal_to<>()) != values.end();
}

// Those that the format has, or else every column of numbers that has no other role.
std::vector<int> default_coordinates(const Context& context, const Table& table, const Roles& roles,
                                     const RowChoice& choice, std::optional<int> clock) {
  std::vector<int> chosen = table.coordinates;
  std::erase_if(chosen, [&](int c) {
    return roles.has_other_role(c) || (choice.expected.empty() && !varies(table.columns[c].values));
  });
  if (!table.coordinates.empty()) return chosen;
  chosen = numeric_columns(
      context, table,
      [&](int c) { return roles.has_other_role(c) || c == table.weights || (choice.time && c == clock); },
      choice.has_text_coordinates);
  const auto names_rows = [&](int c) {
    return is_identifier(table.columns[c]) &&
           std::ranges::none_of(choice.expected, [&](const auto& name) { return table.find(name) == c; });
  };
  if ((!choice.skips_identifiers && choice.expected.empty()) || std::ranges::all_of(chosen, names_rows))
    return chosen;
  for (const int c : std::exchange(chosen, {})) {
    names_rows(c)
        ? context.note(fmt::format("{}: column {} numbers the rows' tracks or runs, and is no coordinate",
                                   table.name, table.label(c)))
        : chosen.push_back(c);
  }
  return chosen;
}

// Puts the coordinates in the model's order.
void match_to_model(const Context& context, const Table& table, const RowChoice& choice, Roles& roles) {
  std::vector<int>& columns = roles.coordinates;
  if (!table.has_header() && choice.columns.empty() && roles.conditions.empty() &&
      columns.size() == choice.expected.size() + choice.unstated.size()) {
    for (std::size_t at = choice.expected.size(); const std::string& name : choice.unstated) {
      context.caveat(fmt::format("{} has no names, so its column {} is taken for the condition '{}'",
                                 table.name, table.label(columns[at]), excerpt(name)));
      roles.conditions.emplace_back(columns[at++], name);
    }
    columns.resize(choice.expected.size());
  }
  if (columns.size() == choice.expected.size()) {
    columns = matched_columns(context, table, columns, choice.expected, !choice.columns.empty());
    return;
  }
  std::vector<std::string> labels(columns.size());
  std::ranges::transform(columns, labels.begin(), [&](int c) { return table.label(c); });
  throw InputError("{} has {} columns ({}) but the model has {} ({}); choose with ⟦columns⟧{}", table.name,
                   columns.size(), excerpt(join(labels)), choice.expected.size(),
                   excerpt(join(choice.expected)), table.has_header() ? "" : ", or check the array's shape");
}

// Only its name says that such a column holds weights, and it might be a mass.
void query_weights(const Context& context, const Table& table, const Roles& roles, bool by_default,
                   const RowChoice& choice) {
  for (int c = 0; c < std::ssize(table.columns) && !roles.weights && choice.weights.empty(); ++c) {
    if (!is_named_weight(table.columns[c]) || roles.has_other_role(c) || table.columns[c].by_name_only ||
        table.columns.size() == 1)
      continue;
    const bool is_coordinate = std::ranges::count(roles.coordinates, c) > 0;
    if (is_coordinate && by_default)
      throw InputError(
          "{}: column {} may hold weights or a coordinate; name it with ⟦weights⟧, or name the coordinates "
          "with ⟦columns⟧",
          table.name, table.label(c));
    if (!is_coordinate && choice.may_leave_out && varies(table.columns[c].values))
      context.warn(
          fmt::format("{}: column {} is not used; if it holds the rows' weights, name it with ⟦weights⟧",
                      table.name, table.label(c)));
  }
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

Samples read_rows(const Context& context, const TableSource& source, const RowChoice& choice,
                  const TableOptions& options) {
  TableOptions of_samples = options;
  of_samples.holds_samples = true;
  const Table table = source.read(
      context, of_samples, [&](const Table& names) { return Roles(names, choice).kept(names); },
      [&](const Table& names) {
        const Roles roles(names, choice);
        std::vector<int> labelled = choice.has_text_coordinates ? roles.kept(names) : std::vector<int>();
        if (roles.groups) labelled.push_back(*roles.groups);
        for (const auto& [column, name] : roles.conditions) {
          if (choice.categories->may_have(name)) labelled.push_back(column);
        }
        return labelled;
      });
  Roles roles(table, choice);
  std::optional<int> clock = clock_column(table, choice);
  if (std::ranges::count(roles.coordinates, clock) > 0 || (clock && roles.has_other_role(*clock)))
    clock.reset();
  const bool by_default = roles.coordinates.empty();
  if (by_default) roles.coordinates = default_coordinates(context, table, roles, choice, clock);
  query_weights(context, table, roles, by_default, choice);
  if (!choice.expected.empty()) match_to_model(context, table, choice, roles);
  Samples samples = samples_from(table, roles.coordinates, choice);
  if (by_default && table.has_header() && table.columns.size() > 1)
    context.note(fmt::format("{}: the coordinates are {}", table.name, excerpt(join(samples.columns))));
  for (const auto& [column, name] : roles.conditions)
    samples.add_column(name, choice.categories->values_of(table, column, name));
  if (roles.groups) samples.groups = table.identities(*roles.groups);
  if (roles.weights) samples.weights = checked_weights(table, *roles.weights);
  if (clock) honour_clock(context, table, *clock, choice, samples);
  if (roles.weights && !choice.has_counts)
    finish_weights(context, table.name, table.label(*roles.weights), choice, samples);
  if (roles.groups && !choice.may_be_one_group &&
      std::ranges::adjacent_find(samples.groups, std::not_equal_to<>()) == samples.groups.end())
    throw InputError(
        "{} has only one group, so its error cannot be known; cut it into several, or leave out ⟦groups⟧",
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
