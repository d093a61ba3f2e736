#include "host/transport/law_columns.hpp"

#include <algorithm>
#include <cctype>
#include <cmath>

#include "host/base/text.hpp"

namespace varclock {
namespace {

using Keywords = std::initializer_list<std::string_view>;

bool name_has(const Column& column, Keywords words) {
  return std::ranges::any_of(words, [name = lowercase(column.name)](std::string_view word) {
    return name.find(word) != std::string::npos;
  });
}

bool name_is(const Column& column, Keywords names) {
  return std::ranges::count(names, bare_name(column.name)) > 0;
}

bool has_word(const Column& column, Keywords words) {
  std::string plain = bare_name(column.name);
  std::ranges::replace_if(
      plain, [](unsigned char c) { return c < 0x80 && std::isalnum(c) == 0; }, ' ');
  return std::ranges::any_of(split(plain, ' '),
                             [&](const std::string& word) { return std::ranges::count(words, word) > 0; });
}

// 2 for a time, 1 for a count that can stand for one.
int clock_rank(const Column& column) {
  if (name_is(column, {"step", "steps", "timestep", "frame", "frames", "lag", "index", "i", "iteration"}))
    return 1;
  return name_is(column, {"t", "tau", "τ", "dt", "Δt", "delta t", "lagt", "t_s"}) ||
                 name_has(column, {"time"})
             ? 2
             : 0;
}

bool is_something_else(const Column& column) {
  return clock_rank(column) > 0 || name_is(column, {"n", "<x>", "<y>", "<z>"}) ||
         name_has(column, {"mean", "lag", "frame", "kurt", "pairs", "std", "err", "count"});
}

int first_column(const Table& table) { return table.has_unnamed_index() && table.columns.size() > 2 ? 1 : 0; }

template <class Test>
std::vector<int> columns_where(const Table& table, Test test) {
  std::vector<int> found;
  for (int c = 0; c < std::ssize(table.columns); ++c) {
    if (test(table.columns[c])) found.push_back(c);
  }
  return found;
}

int only_one(const Table& table, const std::vector<int>& found, const char* what) {
  if (found.size() == 1) return found[0];
  throw InputError("{}: {} could be the {}; choose with ⟦law-columns=TIME,VARIANCE⟧", table.name,
                   found.empty()
                       ? "no column"
                       : fmt::format("both {} and {}", table.label(found[0]), table.label(found[1])),
                   what);
}

int time_beside(const Table& table, int variance) {
  const int first = first_column(table);
  for (const int rank : {2, 1}) {
    const std::vector<int> found =
        columns_where(table, [&](const Column& c) { return clock_rank(c) == rank && !is_named_variance(c); });
    if (!found.empty()) return only_one(table, found, "time");
    if (first != variance && !is_something_else(table.columns[first])) return first;
  }
  return only_one(table, {}, "time");
}

std::optional<int> gromacs_axes(const Table& table) {
  if (!table.has_comment("title \"Mean Square")) return std::nullopt;
  const auto heading = std::ranges::find_if(
      table.comments, [](const std::string& line) { return trim(line) == "Command line:"; });
  if (table.comments.end() - heading < 2) return 0;
  std::vector<std::string> words = split(heading[1], ' ');
  std::erase(words, "");
  for (std::size_t i = 1; i < words.size(); ++i) {
    // GROMACS takes any start of an option's name that is unique.
    if (words[i] != "x" && words[i] != "y" && words[i] != "z") continue;
    if (words[i - 1].starts_with("-ty")) return 1;
    if (words[i - 1].starts_with("-la")) return 2;
  }
  return 3;
}

}  // namespace

bool is_named_variance(const Column& column) {
  const bool is_square = (name_has(column, {"sigma", "σ", "rms"}) || has_word(column, {"sd", "std"})) &&
                         (has_word(column, {"sq", "squared", "sigma2", "x2", "y2", "z2"}) ||
                          name_has(column, {"^2", "**2", "²"}));
  return is_square || (name_has(column, {"msd", "var", "σ²", "mean square"}) &&
                       !name_has(column, {"std", "err", "rmsd", "root"}));
}

bool is_named_deviation(const Column& column) {
  const bool is_of_variance = name_has(column, {"msd", "var"}) && !name_has(column, {"rmsd"});
  return !is_named_variance(column) && !is_of_variance && !name_has(column, {"err"}) &&
         (name_has(column, {"sigma", "σ", "std", "rms", "deviation", "root mean"}) ||
          has_word(column, {"sd", "sig"}));
}

int recognise_time_column(const Table& table) {
  const int first = first_column(table);
  const bool counts = first + 2 < std::ssize(table.columns) && clock_rank(table.columns[first]) == 1 &&
                      clock_rank(table.columns[first + 1]) == 2 &&
                      !is_named_variance(table.columns[first + 1]);
  return counts ? first + 1 : first;
}

LawColumns recognise_law_columns(const Table& table, bool is_kind_known) {
  const int time = recognise_time_column(table);
  const Column& second = table.columns[time + 1];
  if (is_named_variance(second)) return {time, time + 1};
  const std::vector<int> plain = columns_where(table, [](const Column& c) {
    return name_is(c, {"msd", "variance", "var"});
  });
  const std::vector<int> named = plain.empty() ? columns_where(table, is_named_variance) : plain;
  if (!named.empty() && (!plain.empty() || named[0] == time || is_something_else(second))) {
    const int variance = only_one(table, named, "variance");
    return {time_beside(table, variance), variance};
  }
  const std::vector<int> deviations = columns_where(table, is_named_deviation);
  if (named.empty() && !deviations.empty() &&
      (is_named_deviation(second) || is_something_else(second) || deviations[0] == time)) {
    const int deviation =
        is_named_deviation(second) ? time + 1 : only_one(table, deviations, "standard deviation");
    return {deviation == time + 1 ? time : time_beside(table, deviation), deviation};
  }
  if (!named.empty() || !deviations.empty())
    only_one(table, {time + 1, named.empty() ? deviations[0] : named[0]}, "variance");
  if (clock_rank(second) > 0 || name_has(second, {"kurt"}) || has_word(second, {"mean"}))
    only_one(table, {}, "variance");
  if (!is_kind_known && name_has(second, {"width", "fwhm", "size", "spread", "radius", "extent", "length"}))
    throw InputError("{}: column {} could be a variance or a standard deviation; say which with ⟦law-holds⟧",
                     table.name, table.label(time + 1));
  return {time, time + 1};
}

bool has_column_for_each_particle(const Table& table) {
  const auto numbered =
      std::ranges::count_if(table.columns, [](const Column& c) { return to_number(c.name).has_value(); });
  const bool with_text_ids = table.columns[0].name == "lag time [s]" && table.columns.size() > 3 &&
                             std::ranges::none_of(table.columns, is_named_variance);
  return lowercase(table.columns[0].name).starts_with("lag") &&
         (with_text_ids || 2 * numbered >= std::ssize(table.columns));
}

std::optional<int> summed_axes(const Table& table, int variance) {
  if (const auto axes = gromacs_axes(table)) return axes;
  const Column& total = table.columns[variance];
  const std::vector<int> parts = columns_where(table, [&](const Column& c) {
    return &c != &total && 2 * c.faults < table.rows && (is_named_variance(c) || name_has(c, {"^2>"}));
  });
  if (parts.size() < 2 || parts.size() > kMaxDims) return std::nullopt;
  for (Index row = 0; row < table.rows; ++row) {
    double sum = 0;
    for (const int c : parts) sum += table.columns[c].values[row];
    if (std::abs(sum - total.values[row]) > 0.01 * std::abs(sum)) return std::nullopt;
  }
  return static_cast<int>(parts.size());
}

}  // namespace varclock
