#include "host/formats/column_roles.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/column_match.hpp"

namespace varclock {
namespace {

bool counts_rows(const std::vector<double>& values) {
  if (values.size() < 3 || (values[0] != 0 && values[0] != 1)) return false;
  return std::adjacent_find(values.begin(), values.end(), [](double a, double b) { return b != a + 1; }) ==
         values.end();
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

bool is_named_time(const Column& column) { return bare_name(column.name) == "time"; }

// One in kg is an amount.
bool is_named_weight(const Column& column) {
  const std::string unit = lowercase(column.stated_unit());
  return std::ranges::count(std::array{"weight", "weights", "weighting", "wgt"}, bare_name(column.name)) >
             0 &&
         !unit.ends_with('g') && !unit.starts_with("lb") && !unit.ends_with("gram");
}

bool is_none(const Table& names, const std::string& stated) {
  return stated == "none" && !names.find(stated);
}

}  // namespace

bool varies(std::span<const double> values) {
  return std::ranges::adjacent_find(values, std::not_equal_to<>()) != values.end();
}

Roles::Roles(const Table& names, const RowChoice& choice)
    : choice_(choice), ignored_(required_columns(names, choice.ignored)) {
  std::vector<std::string> of_model = choice.expected.empty() ? choice.columns : choice.expected;
  of_model.insert(of_model.end(), choice.conditions.begin(), choice.conditions.end());
  const auto found = [&](const std::string& name) {
    const std::optional<int> column = find_among(names, name, of_model);
    return std::ranges::count(ignored_, column) > 0 ? std::nullopt : column;
  };
  const bool by_expected =
      choice.columns.empty() &&
      std::ranges::all_of(choice.expected, [&](const auto& name) { return found(name).has_value(); });
  coordinates = required_columns(names, by_expected ? choice.expected : choice.columns);
  if (!choice.groups.empty() && !is_none(names, choice.groups)) groups = names.require(choice.groups);
  if (choice.weights.empty() &&
      std::ranges::count(coordinates, names.weights) + std::ranges::count(ignored_, names.weights) == 0)
    weights = names.weights;
  if (!choice.weights.empty() && !is_none(names, choice.weights)) weights = names.require(choice.weights);
  if (choice.has_counts) take_counts(names);
  std::vector<std::pair<std::optional<int>, const char*>> others{{groups, "the groups"},
                                                                 {weights, "the weights"}};
  for (const int column : ignored_) others.emplace_back(column, "ignored");
  for (const std::string& name : choice.conditions) {
    if (const std::optional<int> column = found(name)) {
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

void Roles::take_counts(const Table& names) {
  const auto count = static_cast<int>(std::ranges::count(names.columns, false, &Column::by_name_only));
  const bool is_bare = count == std::ssize(choice_.expected) + 1;
  if (count < 2 || (choice_.weights.empty() && !is_bare && coordinates.empty()))
    throw InputError(
        "{}: ⟦histogram!⟧ needs a column of bin centres for each coordinate, and then one of counts; name "
        "them with ⟦columns⟧ and ⟦weights⟧",
        names.name);
  for (int c = count - 1; c >= 0 && choice_.weights.empty(); --c) {
    if (std::ranges::count(coordinates, c) > 0 ||
        std::ranges::any_of(choice_.conditions, [&](const auto& name) { return names.find(name) == c; }) ||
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

bool Roles::has_other_role(int column) const {
  return column == groups || column == weights ||
         std::ranges::count(conditions, column, &std::pair<int, std::string>::first) > 0;
}

bool Roles::is_free(const Table& table, int column) const {
  return table.columns.size() > 1 && !has_other_role(column) &&
         std::ranges::count(coordinates, column) + std::ranges::count(ignored_, column) == 0;
}

std::vector<int> Roles::kept(const Table& names) const {
  std::vector<int> columns = coordinates;
  for (int c = 0; c < std::ssize(names.columns); ++c) {
    const Column& own = names.columns[c];
    if (coordinates.empty() || has_other_role(c) || is_named_time(own) || is_named_weight(own) ||
        names_groups(own))
      columns.push_back(c);
  }
  return columns;
}

std::vector<int> Roles::labelled(const Table& names) const {
  std::vector<int> columns = kept(names);
  std::erase_if(columns, [&](int c) {
    const auto condition = std::ranges::find(conditions, c, &std::pair<int, std::string>::first);
    return !(c == groups || (choice_.finds_roles && names_groups(names.columns[c])) ||
             (condition != conditions.end() ? choice_.gate->needs_text(condition->second)
                                            : choice_.has_text_coordinates));
  });
  return columns;
}

// One that is mostly distinct is a coordinate, or a time stamp.
void Roles::find_clock(const Table& table) {
  const auto found = std::ranges::find_if(table.columns, is_named_time);
  const auto column = static_cast<int>(found - table.columns.begin());
  if (found == table.columns.end() || found->faults > 0 || !is_free(table, column)) return;
  std::set<double> distinct;
  for (const double time : found->values) {
    if (distinct.insert(time).second && 2 * std::ssize(distinct) > std::max<Index>(table.rows, 20)) return;
  }
  clock = column;
}

// Very few groups give no error bar, and are more often kinds, such as a particle's.
void Roles::find_groups(const Context& context, const Table& table) {
  constexpr double kFewestGroups = 5;
  for (int c = 0; c < std::ssize(table.columns) && choice_.groups.empty() && !groups; ++c) {
    if (!names_groups(table.columns[c]) || !is_identifier(table.columns[c]) || !is_free(table, c)) continue;
    std::unordered_map<double, double> rows;
    for (const double label : table.labels(c)) ++rows[std::isnan(label) ? HUGE_VAL : label];
    std::vector<double> sizes;
    sizes.reserve(rows.size());
    for (const auto& [label, count] : rows) sizes.push_back(count);
    if (effective_count(sizes) < kFewestGroups && choice_.group_names == nullptr) continue;
    groups = c;
    if (std::ssize(sizes) < table.rows)
      context.note(fmt::format(
          "{}: column {} names the groups of rows that hang together, unless you pass ⟦groups=none⟧",
          table.name, table.label(c)));
  }
}

void Roles::find_weights(const Context& context, const Table& table, bool by_default) {
  for (int c = 0; c < std::ssize(table.columns) && !weights && choice_.weights.empty(); ++c) {
    if (!is_named_weight(table.columns[c]) || !is_free(table, c) || table.columns[c].by_name_only) continue;
    if (by_default && choice_.expected.empty())
      throw InputError(
          "{}: column {} may hold weights or a coordinate; name it with ⟦weights⟧, or name the coordinates "
          "with ⟦columns⟧",
          table.name, table.label(c));
    if (!choice_.finds_roles) continue;
    weights = c;
    context.caveat(fmt::format("{}: column {} weighs the rows, unless you pass ⟦weights=none⟧", table.name,
                               table.label(c)));
  }
}

std::vector<int> Roles::numeric_columns(const Context& context, const Table& table) const {
  std::vector<int> chosen, open;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    if (!has_other_role(c) && std::ranges::count(ignored_, c) == 0 && c != table.weights &&
        !(choice_.time && c == clock) && !table.columns[c].by_name_only)
      open.push_back(c);
  }
  if (open.size() == 1 &&
      (table.columns[open[0]].holds_labels || (choice_.has_text_coordinates && holds_text(table, open[0]))))
    return open;
  for (const int c : open) {
    const Column& column = table.columns[c];
    if (c == 0 && table.columns.size() > 1 &&
        (table.has_unnamed_index() || (!table.is_in_memory && counts_rows(column.values)))) {
      context.note(fmt::format("{}: column {} is a row index, not a coordinate", table.name, table.label(c)));
    } else if (column.holds_labels || column.is_date) {
      context.warn(
          fmt::format("{}: column {} holds labels or dates, and is left out", table.name, table.label(c)));
    } else if (column.faults < table.rows || column.meant_as_numbers || table.columns.size() == 1) {
      chosen.push_back(c);
    } else if (column.empty_cells < table.rows || !column.name.empty()) {
      context.warn(fmt::format("{}: column {} holds no numbers and is left out ({})", table.name,
                               table.label(c), column.first_fault));
    }
  }
  return chosen;
}

// Those that the format has, or else every column of numbers that has no other role.
void Roles::find_coordinates(const Context& context, const Table& table) {
  coordinates = table.coordinates;
  std::erase_if(coordinates, [&](int c) {
    return has_other_role(c) || std::ranges::count(ignored_, c) > 0 ||
           (choice_.expected.empty() && !varies(table.columns[c].values));
  });
  if (!table.coordinates.empty()) return;
  coordinates = numeric_columns(context, table);
  const auto names_rows = [&](int c) {
    return is_identifier(table.columns[c]) &&
           std::ranges::none_of(choice_.expected, [&](const auto& name) { return table.find(name) == c; });
  };
  if ((!choice_.skips_identifiers && choice_.expected.empty()) ||
      std::ranges::all_of(coordinates, names_rows))
    return;
  for (const int c : std::exchange(coordinates, {})) {
    names_rows(c)
        ? context.note(fmt::format("{}: column {} numbers the rows' tracks or runs, and is no coordinate",
                                   table.name, table.label(c)))
        : coordinates.push_back(c);
  }
}

void Roles::match_to_model(const Context& context, const Table& table) {
  const std::vector<std::string>& expected = choice_.expected;
  if (!table.has_header() && choice_.columns.empty() && conditions.empty() &&
      coordinates.size() == expected.size() + choice_.unstated.size()) {
    for (std::size_t at = expected.size(); const std::string& name : choice_.unstated) {
      context.caveat(fmt::format("{} has no names, so its column {} is taken for the condition '{}'",
                                 table.name, table.label(coordinates[at]), excerpt(name)));
      conditions.emplace_back(coordinates[at++], name);
    }
    coordinates.resize(expected.size());
  }
  if (coordinates.size() == expected.size()) {
    coordinates = matched_columns(table, coordinates, expected,
                                  !choice_.columns.empty() || are_unnamed(expected, choice_.gate->meanings));
    return;
  }
  std::vector<std::string> labels(coordinates.size());
  std::ranges::transform(coordinates, labels.begin(), [&](int c) { return table.label(c); });
  throw InputError("{} has {} columns ({}) but the model has {} ({}); choose with ⟦columns⟧{}", table.name,
                   coordinates.size(), excerpt(join(labels)), expected.size(), excerpt(join(expected)),
                   table.has_header() ? "" : ", or check the array's shape");
}

void Roles::settle(const Context& context, const Table& table) {
  const bool by_default = coordinates.empty();
  find_clock(table);
  if (choice_.finds_roles) find_groups(context, table);
  find_weights(context, table, by_default);
  if (by_default) find_coordinates(context, table);
  if (!choice_.expected.empty()) match_to_model(context, table);
  std::vector<std::string> names(coordinates.size());
  std::ranges::transform(coordinates, names.begin(), [&](int c) { return table.columns[c].name; });
  if (by_default && table.has_header() && table.columns.size() > 1)
    context.note(fmt::format("{}: the coordinates are {}", table.name, excerpt(join(names))));
}

}  // namespace varclock
