#include <algorithm>

#include "host/base/text.hpp"
#include "host/inference/goodness.hpp"

namespace varclock {
namespace {

constexpr Index kFewestJudgedRows = 10;

// Empty where the time is the only condition, or where snapshots differ in nothing else.
std::string label_of(const Surrogate& model, const ConditionedRows& rows, std::span<const Observed> all) {
  const auto is_same = [&](const Observed& other) {
    for (Index at = 0; at < std::ssize(other.rows.conditions); ++at) {
      if (at % rows.count() != model.clock() && other.rows.conditions[at] != rows.at(0)[at % rows.count()])
        return false;
    }
    return true;
  };
  if (rows.count() == 0) return "all";
  const bool is_just_time =
      model.clock() && (rows.count() == 1 ||
                        (model.conditions[*model.clock()].selects_rows && std::ranges::all_of(all, is_same)));
  return is_just_time ? "" : rows.place(0);
}

// Labels with too few rows for a test go together, and if they are still too few, with all.
void add_labels(const ConditionedRows& rows, int c, std::vector<JudgedSet>& sets) {
  std::vector<std::vector<Index>> parts(rows.labels[c].size());
  for (Index row = 0; row < rows.rows(); ++row) parts[std::lround(rows.at(row)[c])].push_back(row);
  const auto add = [&](std::span<const Index> chosen, const std::string& which) {
    sets.push_back(
        {{rows.take(chosen)}, false, fmt::format("{}{} (standardised)", excerpt(rows.names[c]), which)});
  };
  std::vector<Index> rare;
  for (std::size_t k = 0; k < parts.size(); ++k)
    std::ssize(parts[k]) >= kFewestJudgedRows
        ? add(parts[k], "=" + excerpt(rows.labels[c][k]))
        : void(rare.insert(rare.end(), parts[k].begin(), parts[k].end()));
  std::ranges::sort(rare);
  if (!rare.empty())
    std::ssize(rare) >= kFewestJudgedRows ? add(rare, " of a rare label")
                                          : add(first_rows(rows.rows()), " of any label");
}

void add_thirds(const ConditionedRows& rows, std::vector<JudgedSet>& sets) {
  if (rows.rows() < kFewestJudgedRows)
    throw InputError("a test needs at least {} rows, not {}", kFewestJudgedRows, rows.rows());
  for (int c = 0; c < rows.count(); ++c) {
    const auto value = [&](Index row) { return rows.at(row)[c]; };
    if (!rows.labels_of(c).empty()) {
      add_labels(rows, c, sets);
      continue;
    }
    std::vector<std::vector<Index>> parts =
        rows.shares_along(c, std::min<Index>(3, rows.rows() / kFewestJudgedRows));
    if (value(parts.front().front()) == value(parts.back().back())) continue;
    for (std::vector<Index>& chosen : parts) {
      const std::string label = fmt::format("{0} from {1:.{3}g} to {2:.{3}g} (standardised)",
                                            excerpt(rows.names[c]), value(chosen[0]), value(chosen.back()),
                                            digits_for(value(chosen[0]), value(chosen.back()), 4));
      std::ranges::sort(chosen);
      sets.push_back({{rows.take(chosen)}, false, label});
    }
  }
}

}  // namespace

std::vector<JudgedSet> judged_sets(const Surrogate& model, std::span<const Observed> observed,
                                   std::uint64_t seed) {
  constexpr Index kMostSets = 16, kMostWindows = 64;
  std::vector<JudgedSet> sets;
  for (auto [rows, response] : observed) {
    if (response.is_perfect()) model.prepare(rows.samples, seed);
    const std::vector<std::vector<Index>> cells =
        rows.cells(response.is_perfect() ? kMostSets : kMostWindows);
    if (cells.empty() && !response.is_perfect())
      throw InputError("behind a detector, a model is judged on at most {} sets of conditions", kMostWindows);
    const auto is_small = [](const auto& cell) { return std::ssize(cell) < kFewestJudgedRows; };
    if (cells.empty() ||
        (response.is_perfect() && cells.size() > 1 && std::ranges::any_of(cells, is_small))) {
      add_thirds(rows, sets);
      continue;
    }
    for (const std::vector<Index>& cell : cells) {
      JudgedSet& set = sets.emplace_back(JudgedSet{{rows.take(cell), response}, true, ""});
      set.label = label_of(model, set.observed.rows, observed);
    }
  }
  return sets;
}

std::vector<Samples> draws_for(const Surrogate& model, Distribution& distribution,
                               std::span<const JudgedSet> sets, Index count, std::uint64_t seed) {
  std::vector<Samples> drawn(sets.size(), {model.columns, {}});
  std::vector<Place> places;
  std::vector<std::size_t> owners;
  for (std::size_t s = 0; s < sets.size(); ++s) {
    if (sets[s].has_one_place) {
      places.push_back(sets[s].place());
      owners.push_back(s);
      continue;
    }
    ConditionedRows rows = sets[s].observed.rows.resampled(count);
    rows.samples.values = distribution.draw_each(rows, 0);
    drawn[s] = model.standardised(rows);
  }
  distribution.draw(places, count, [&](int place, Index, std::span<const double> rows) {
    std::ranges::copy(rows, std::back_inserter(drawn[owners[place]].values));
  });
  for (const std::size_t s : owners) drawn[s] = seen_by(sets[s].observed.response, std::move(drawn[s]), seed);
  return drawn;
}

Samples comparable_rows(const Surrogate& model, const JudgedSet& set) {
  return set.has_one_place ? set.observed.rows.samples : model.standardised(set.observed.rows);
}

std::string name_of(const Surrogate& model, const JudgedSet& set) {
  return set.label.empty() ? fmt::format("time {:g}", set.place()[model.clock().value_or(0)]) : set.label;
}

std::string dependence_caveat(const Surrogate& model, std::span<const JudgedSet> sets) {
  const auto found = std::ranges::find_if(sets, [&](const JudgedSet& one) {
    return !one.observed.response.has_bins() && neighbours_depend(comparable_rows(model, one));
  });
  if (found == sets.end()) return "";
  return fmt::format(
      "at {}, neighbouring rows depend on each other, so the errors are too small; name each row's track or "
      "run with ⟦groups⟧",
      name_of(model, *found));
}

}  // namespace varclock
