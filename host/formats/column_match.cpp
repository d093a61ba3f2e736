#include "host/formats/column_match.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {
namespace {

// None, or what stands in for none: pandas' 0, 1, ... and our own x, or x1, x2, ...
bool are_placeholders(std::span<const std::string> names) {
  for (std::size_t j = 0; j < names.size(); ++j) {
    if (!names[j].empty() && names[j] != std::to_string(j) &&
        names[j] != (names.size() == 1 ? "x" : fmt::format("x{}", j + 1)))
      return false;
  }
  return true;
}

std::vector<std::string> words_of(const std::string& name) {
  std::string plain = bare_name(name);
  std::ranges::replace_if(
      plain, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; }, ' ');
  return split(plain, ' ');
}

// As x is to x_mm, pos_x and dx.
bool are_akin(const std::string& a, const std::string& b) {
  const auto is_within = [](const std::string& name, const std::string& longer) {
    return !name.empty() && std::ranges::any_of(words_of(longer), [bare = bare_name(name)](const auto& word) {
      return word == bare || (!word.empty() && word.substr(1) == bare);
    });
  };
  return is_within(a, b) || is_within(b, a);
}

// For each expected name, the one of `names` that is akin to it alone, or -1.
std::vector<int> pairs_by_kinship(std::span<const std::string> names, std::span<const std::string> expected) {
  std::vector<int> places;
  for (const std::string& wanted : expected) {
    const auto is_akin = [&](const std::string& name) { return are_akin(name, wanted); };
    const auto found = std::ranges::find_if(names, is_akin);
    const bool is_unique = std::ranges::count_if(names, is_akin) == 1 &&
                           std::ranges::count_if(expected, [&](const std::string& other) {
                             return are_akin(*found, other);
                           }) == 1;
    places.push_back(is_unique ? static_cast<int>(found - names.begin()) : -1);
  }
  return places;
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

std::vector<int> matched_columns(const Context& context, const Table& table,
                                 const std::vector<int>& candidates, std::span<const std::string> expected,
                                 bool is_stated) {
  Table offered{table.name, {}};
  std::vector<std::string> names;
  for (const int c : candidates) {
    offered.columns.emplace_back().name = names.emplace_back(table.columns[c].name);
    offered.columns.back().aliases = table.columns[c].aliases;
  }
  std::vector<int> matched(expected.size(), -1);
  std::vector<int> left = candidates;
  bool is_in_order = true;
  for (int j = 0; j < std::ssize(expected); ++j) {
    const std::optional<int> place = find_among(offered, expected[j], expected);
    if (!place || std::erase(left, candidates[*place]) == 0) continue;
    matched[j] = candidates[*place];
    is_in_order &= *place == j;
  }
  if (left.empty()) return matched;

  const std::vector<int> by_name = matched;
  const std::vector<int> kin =
      left.size() == candidates.size() ? pairs_by_kinship(names, expected) : std::vector<int>();
  for (int j = 0; j < std::ssize(kin); ++j) {
    if (kin[j] < 0) continue;
    std::erase(left, matched[j] = candidates[kin[j]]);
    is_in_order &= kin[j] == j;
  }
  const bool has_no_names = are_placeholders(names) || (expected.size() == 1 && are_placeholders(expected));
  if (is_in_order && (is_stated || has_no_names)) return candidates;
  if (left.size() > 1 && (kin.empty() || !is_in_order))
    throw InputError(
        "{}: its columns {} match the model's {} in more than one way; rename them, or list them in the "
        "model's order with ⟦columns⟧",
        table.name, excerpt(join(names)), excerpt(join(expected)));
  std::vector<std::string> pairs;
  for (std::size_t j = 0, next = 0; j < expected.size(); ++j) {
    if (by_name[j] >= 0) continue;
    if (matched[j] < 0) matched[j] = left[next++];
    pairs.push_back(fmt::format("{} is taken for '{}'", table.label(matched[j]), excerpt(expected[j])));
  }
  context.warn(fmt::format("{}: column {}{}; name the columns as the model does, or list them with ⟦columns⟧",
                           table.name, join(pairs), left.size() > 1 ? ", by position alone" : ""));
  return matched;
}

bool is_identifier(const Column& column) {
  constexpr std::array kThings = {"track", "trajectory", "traj",  "particle", "run",   "event", "shot",
                                  "movie", "frame",      "group", "spot",     "trial", "cell",  ""};
  const std::string name = join(words_of(column.name), "");
  const auto is_named_for = [&](const std::string& thing) {
    return (name == thing && !name.empty()) || name == thing + "id" || name == thing + "idx";
  };
  return std::ranges::any_of(kThings, is_named_for) &&
         std::ranges::none_of(column.values, [](double value) { return value > std::floor(value); });
}

}  // namespace varclock
