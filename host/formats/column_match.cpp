#include "host/formats/column_match.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {
namespace {

bool is_named_for(const Column& column, std::initializer_list<std::string> things) {
  std::string name = bare_name(column.name);
  std::erase_if(name, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; });
  return !name.empty() && std::ranges::any_of(things, [&](const std::string& thing) {
    return name == thing || name == thing + "id" || name == thing + "idx";
  });
}

}  // namespace

std::optional<int> find_among(const Table& table, const std::string& name,
                              std::span<const std::string> names) {
  const std::vector<int> found = table.all_named(name);
  const auto is_another = [&](int c) {
    return table.columns[c].name != name && std::ranges::count(names, table.columns[c].name) > 0;
  };
  return std::ranges::all_of(found, is_another) ? std::nullopt : table.find(name);
}

bool are_unnamed(std::span<const std::string> names, const Meanings& meanings) {
  for (std::size_t j = 0; j < names.size(); ++j) {
    const Meaning* known = meanings.find(names[j]);
    const bool is_ours = names[j] == (names.size() == 1 ? "x" : fmt::format("x{}", j + 1));
    if (names[j] != std::to_string(j) && (known != nullptr ? known->is_named : !is_ours)) return false;
  }
  return true;
}

std::vector<int> matched_columns(const Table& table, const std::vector<int>& candidates,
                                 std::span<const std::string> expected, bool may_go_by_position) {
  Table offered{table.name, {}};
  std::vector<std::string> names;
  bool has_names = false;
  for (const int c : candidates) {
    const std::string& name = table.columns[c].name;
    has_names |= !name.empty() && name != std::to_string(names.size());  // as pandas numbers them
    offered.columns.emplace_back().name = names.emplace_back(name);
    offered.columns.back().aliases = table.columns[c].aliases;
  }
  std::vector<int> matched(expected.size(), -1), left = candidates;
  bool is_in_order = true;
  for (int j = 0; j < std::ssize(expected); ++j) {
    const std::optional<int> place = find_among(offered, expected[j], expected);
    if (!place || std::erase(left, candidates[*place]) == 0) continue;
    matched[j] = candidates[*place];
    is_in_order &= *place == j;
  }
  if (!left.empty() && !((may_go_by_position || !has_names) && (is_in_order || left.size() == 1)))
    throw InputError(
        "{}: its columns {} are not the model's {}; rename them, or list them in the model's order with "
        "⟦columns⟧",
        table.name, excerpt(join(names)), excerpt(join(expected)));
  for (std::size_t next = 0; int& column : matched) column = column < 0 ? left[next++] : column;
  return matched;
}

bool names_groups(const Column& column) {
  return is_named_for(column, {"track", "trajectory", "traj", "particle", "run", "shot"});
}

bool is_identifier(const Column& column) {
  return (names_groups(column) ||
          is_named_for(column, {"event", "movie", "frame", "group", "spot", "trial", "cell", ""})) &&
         std::ranges::none_of(column.values, [](double value) { return value > std::floor(value); });
}

}  // namespace varclock
