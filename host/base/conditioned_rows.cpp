#include "host/base/conditioned_rows.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {

ConditionedRows ConditionedRows::at_place(Samples samples, std::vector<std::string> names,
                                          std::span<const double> place) {
  ConditionedRows result{std::move(samples), std::move(names)};
  result.conditions.resize(result.rows() * place.size());
  for (int c = 0; c < result.count(); ++c) result.set(c, place[c]);
  return result;
}

std::vector<double> ConditionedRows::condition(int c) const {
  std::vector<double> values(rows());
  for (Index i = 0; i < rows(); ++i) values[i] = conditions[i * count() + c];
  return values;
}

void ConditionedRows::set(int c, double value) {
  for (Index i = 0; i < rows(); ++i) conditions[i * count() + c] = value;
}

void ConditionedRows::remove_condition(int c) {
  std::size_t kept = 0;
  for (Index at = 0; at < std::ssize(conditions); ++at) {
    if (at % count() != c) conditions[kept++] = conditions[at];
  }
  conditions.resize(kept);
  names.erase(names.begin() + c);
  if (!labels.empty()) labels.erase(labels.begin() + c);
}

ConditionedRows ConditionedRows::take(std::span<const Index> chosen) const {
  ConditionedRows part{{samples.columns, {}}, names, {}, labels};
  part.samples.values.reserve(chosen.size() * samples.dims());
  part.conditions.reserve(chosen.size() * count());
  for (const Index row : chosen) {
    std::ranges::copy(point(row), std::back_inserter(part.samples.values));
    std::ranges::copy(at(row), std::back_inserter(part.conditions));
    if (!samples.groups.empty()) part.samples.groups.push_back(samples.groups[row]);
    if (!samples.weights.empty()) part.samples.weights.push_back(samples.weights[row]);
    if (!samples.errors.empty())
      std::copy_n(&samples.errors[row * samples.dims()], samples.dims(),
                  std::back_inserter(part.samples.errors));
  }
  return part;
}

ConditionedRows ConditionedRows::at_most(Index most) const { return take(thinned(first_rows(rows()), most)); }

ConditionedRows ConditionedRows::resampled(Index count) const {
  const std::vector<Index> numbers = first_rows(rows());
  const std::vector<double> repeated = equal_shares({numbers.begin(), numbers.end()}, samples.weights, count);
  ConditionedRows result = take(std::vector<Index>(repeated.begin(), repeated.end()));
  result.samples.weights.clear();
  result.samples.groups.clear();
  return result;
}

void ConditionedRows::append(const ConditionedRows& other) {
  const auto extend = [](auto& own, const auto& more) { own.insert(own.end(), more.begin(), more.end()); };
  if (!other.samples.weights.empty()) samples.weights.resize(rows(), 1);
  extend(samples.values, other.samples.values);
  extend(samples.groups, other.samples.groups);
  extend(samples.weights, other.samples.weights);
  extend(samples.errors, other.samples.errors);
  extend(conditions, other.conditions);
  if (!samples.weights.empty()) samples.weights.resize(rows(), 1);
}

std::vector<std::vector<Index>> ConditionedRows::cells(Index most) const {
  const auto less = [this](Index a, Index b) { return std::ranges::lexicographical_compare(at(a), at(b)); };
  std::map<Index, std::vector<Index>, decltype(less)> found(less);
  std::vector<Index>* cell = nullptr;
  for (Index row = 0; row < rows(); ++row) {
    if (row == 0 || !std::ranges::equal(at(row), at(row - 1))) cell = &found[row];
    cell->push_back(row);
    if (std::ssize(found) > most) return {};
  }
  std::vector<std::vector<Index>> result;
  result.reserve(found.size());
  for (auto& [first, members] : found) result.push_back(std::move(members));
  return result;
}

std::vector<Index> ConditionedRows::order_by_cell(Index most) const {
  std::vector<Index> order;
  for (const std::vector<Index>& cell : cells(most)) order.insert(order.end(), cell.begin(), cell.end());
  return order.empty() ? first_rows(rows()) : order;
}

std::vector<std::vector<Index>> ConditionedRows::shares_along(int c, Index shares) const {
  std::vector<Index> order = first_rows(rows());
  std::ranges::stable_sort(order, {}, [&](Index row) { return at(row)[c]; });
  std::vector<std::vector<Index>> parts(shares);
  for (Index part = 0; part < shares; ++part)
    parts[part].assign(order.begin() + part * rows() / shares, order.begin() + (part + 1) * rows() / shares);
  return parts;
}

std::vector<Index> ConditionedRows::lowest_along(int c) const {
  std::vector<double> values = condition(c);
  const auto last = values.begin() + std::min(rows() - 1, std::clamp<Index>(rows() / 20, 10, 1000));
  std::nth_element(values.begin(), last, values.end());
  std::vector<Index> lowest = first_rows(rows());
  std::erase_if(lowest, [&](Index row) { return at(row)[c] > *last; });
  return lowest;
}

std::string ConditionedRows::place(Index row) const {
  std::vector<std::string> parts(count());
  for (int c = 0; c < count(); ++c)
    parts[c] = excerpt(names[c]) + "=" +
               (at(row)[c] == kMissingCondition ? "missing"
                : labels_of(c).empty()          ? fmt::format("{:.12g}", at(row)[c])
                                                : excerpt(labels[c][std::lround(at(row)[c])]));
  return join(parts);
}

std::string listed_labels(std::span<const std::string> labels) {
  std::vector<std::string> quoted(labels.size());
  std::ranges::transform(labels, quoted.begin(),
                         [](const std::string& label) { return fmt::format("'{}'", excerpt(label)); });
  return join(quoted);
}

std::vector<Index> thinned(std::vector<Index> rows, Index most) {
  const Index count = std::ssize(rows);
  if (count <= most) return rows;
  for (Index i = 0; i < most; ++i) {
    const Index begin = i * count / most;
    const Index end = (i + 1) * count / most;
    const auto width = static_cast<double>(end - begin);
    rows[i] =
        rows[begin + static_cast<Index>(width * std::fmod(static_cast<double>(i) * std::numbers::phi, 1.0))];
  }
  rows.resize(most);
  return rows;
}

std::vector<double> sorted_sample(std::span<const double> values) {
  std::vector<double> sorted;
  for (const Index row : thinned(first_rows(std::ssize(values)), 50'000)) sorted.push_back(values[row]);
  std::ranges::sort(sorted);
  return sorted;
}

void tame(std::span<double> values, double times) {
  std::vector<double> some;
  for (const Index row : thinned(first_rows(std::ssize(values)), 10'000)) some.push_back(values[row]);
  const auto at_share = [&](double share) {
    const auto place = some.begin() + static_cast<Index>(share * static_cast<double>(some.size() - 1));
    std::ranges::nth_element(some, place);
    return *place;
  };
  if (some.empty()) return;
  const double median = at_share(0.5);
  for (double& value : some) value = std::abs(value - median);
  if (const double reach = times * at_share(0.99); reach > 0)
    for (double& value : values) value = std::clamp(value, median - reach, median + reach);
}

std::vector<Index> first_rows(Index count) {
  std::vector<Index> rows(count);
  std::iota(rows.begin(), rows.end(), 0);
  return rows;
}

}  // namespace varclock
