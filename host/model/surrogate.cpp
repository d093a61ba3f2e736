#include "host/model/surrogate.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/formats/table.hpp"

namespace varclock {

std::vector<std::vector<Observed>> split_into_sets(
    std::span<const Observed> observed,
    const std::function<std::size_t(const ConditionedRows&, Index row)>& set_of) {
  std::vector<std::vector<Observed>> sets;
  for (const auto& [rows, response] : observed) {
    std::map<std::size_t, std::vector<Index>> parts;
    for (Index row = 0; row < rows.rows(); ++row) parts[set_of(rows, row)].push_back(row);
    for (const auto& [set, chosen] : parts) {
      sets.resize(std::max(sets.size(), set + 1));
      sets[set].emplace_back(Observed{rows.take(chosen), response}).rows.samples.groups.clear();
    }
  }
  return sets;
}

std::optional<int> clock_among(std::span<const std::string> names) {
  for (const char* name : {"time", "t", "lag", "length"}) {
    if (const auto found = std::ranges::find(names, name, bare_name); found != names.end())
      return static_cast<int>(found - names.begin());
  }
  return std::nullopt;
}

std::optional<int> find_name(std::span<const std::string> names, std::string_view name) {
  if (const auto found = std::ranges::find(names, name); found != names.end())
    return static_cast<int>(found - names.begin());
  const auto plain = [](std::string_view text) {
    std::string own(text);
    std::ranges::replace(own, '-', '_');
    return own;
  };
  Table table;
  for (const std::string& own : names) table.columns.emplace_back().name = plain_text(plain(own));
  if (const std::vector<int> found = table.all_named(plain(name)); found.size() == 1) return found[0];
  return bare_name(name) == "time" ? clock_among(names) : std::nullopt;
}

int require_among(std::span<const std::string> names, std::string_view name, const std::string& reason) {
  if (const std::optional<int> found = find_name(names, name)) return *found;
  if (!reason.empty()) throw InputError("{}", reason);
  throw InputError("the model has no condition '{}'; it has {}", excerpt(name),
                   names.empty() ? "none" : excerpt(join(names)));
}

std::vector<std::string> Surrogate::condition_names() const {
  std::vector<std::string> names(conditions.size());
  std::ranges::transform(conditions, names.begin(), &Condition::name);
  return names;
}

std::vector<std::vector<std::string>> Surrogate::text_labels() const {
  std::vector<std::vector<std::string>> all;
  for (const std::string& column : columns) {
    const auto found = categories.find(column);
    all.push_back(found != categories.end() && found->second.is_text ? found->second.labels
                                                                     : std::vector<std::string>());
  }
  return all;
}

std::optional<int> Surrogate::clock() const { return clock_among(condition_names()); }

int Surrogate::require_condition(std::string_view name) const {
  return require_among(condition_names(), name, reason_for_lack(name));
}

Samples Surrogate::standardised(const ConditionedRows& rows) const {
  Samples result = rows.samples;
  std::vector<Moments> own;
  for (Index row = 0, at = 0; row < rows.rows(); ++row) {
    if (row == 0 || !std::ranges::equal(rows.at(row), rows.at(row - 1))) own = baseline(rows.at(row));
    for (const Moments& m : own) {
      result.values[at] = (result.values[at] - m.mean) / std::sqrt(m.variance);
      ++at;
    }
  }
  return result;
}

void check_places(const Context& context, Distribution& distribution, std::span<const double> conditions) {
  distribution.check_conditions(conditions);
  if (const std::string doubt = distribution.doubt_of(conditions); !doubt.empty()) context.warn(doubt);
}

void warn_of_far_count(const Context& context, Index far, Index rows) {
  if (far > 0)
    context.warn(
        fmt::format("{} of {} rows lie far outside the range that the model was trained on, so their results "
                    "are extrapolated; check the file's units",
                    far, rows));
}

std::string listed_conditions(std::span<const Condition> conditions) {
  std::vector<std::string> given;
  for (const Condition& one : conditions)
    given.push_back(!one.labels.empty() ? fmt::format("{} of {} labels", one.name, one.labels.size())
                                        : fmt::format("{0} from {1:.{3}g} to {2:.{3}g}", one.name, one.low,
                                                      one.high, digits_for(one.low, one.high, 3)));
  return given.empty() ? "nothing" : join(given);
}

}  // namespace varclock
