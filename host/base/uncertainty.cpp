#include "host/base/uncertainty.hpp"

#include <algorithm>
#include <numeric>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

double median_of(std::vector<double> values) {
  const auto middle = values.begin() + std::ssize(values) / 2;
  std::nth_element(values.begin(), middle, values.end());
  return *middle;
}

// Between the sides of the median on which neighbours lie.
double neighbour_correlation(const std::vector<double>& values) {
  const double median = median_of(values);
  double above = 0;
  double both = 0;
  for (std::size_t i = 1; i < values.size(); ++i) {
    above += values[i] > median ? 1 : 0;
    both += values[i] > median && values[i - 1] > median ? 1 : 0;
  }
  const double share = above / static_cast<double>(values.size() - 1);
  return above > 0 && share < 1 ? (both / above - share) / (1 - share) : 0;
}

}  // namespace

double Uncertainty::bound(double probability) const {
  return std::sqrt(variance) * student_t_quantile(1 - probability / 2, std::clamp(freedom, 1.0, 1e6));
}

Uncertainty operator+(const Uncertainty& a, const Uncertainty& b) {
  const double sum = a.variance + b.variance;
  if (!(sum > 0)) return {sum};
  return {sum, 1 / (std::pow(a.variance / sum, 2) / a.freedom + std::pow(b.variance / sum, 2) / b.freedom)};
}

void GroupedSum::add(std::span<const double> terms, std::span<const std::uint64_t> labels,
                     std::span<const double> weights) {
  const double mean = moments_of(terms, weights).mean;
  double squares = 0;
  for (std::size_t i = 0; i < terms.size(); ++i) {
    const double residual = weight_at(weights, i) * (terms[i] - mean);
    squares += residual * residual;
    if (labels.empty()) continue;
    Group& group = groups_[labels[i]];
    group.residual += residual;
    group.rows += weight_at(weights, i);
  }
  const double rows = weights.empty() ? static_cast<double>(terms.size()) : effective_count(weights);
  if (labels.empty() && rows > 1)
    independent_ = independent_ + Uncertainty{squares * rows / (rows - 1), rows - 1};
}

Uncertainty GroupedSum::error() const {
  if (groups_.size() < 2) return independent_;
  std::vector<double> sizes;
  double squares = 0;
  for (const auto& [label, group] : groups_) {
    sizes.push_back(group.rows);
    squares += group.residual * group.residual;
  }
  const double count = effective_count(sizes);
  return independent_ + Uncertainty{squares * count / (count - 1), count - 1};
}

Uncertainty error_of_mean(std::span<const double> terms, std::span<const std::uint64_t> labels,
                          std::span<const double> weights) {
  GroupedSum sum;
  sum.add(terms, labels, weights);
  return sum.error() * (1 / (weights.empty() ? static_cast<double>(terms.size())
                                             : std::reduce(weights.begin(), weights.end())));
}

std::pair<Uncertainty, Uncertainty> errors_of_moments(std::vector<double> values,
                                                      std::span<const std::uint64_t> labels,
                                                      std::span<const double> weights) {
  const Uncertainty of_mean = error_of_mean(values, labels, weights);
  const double mean = moments_of(values, weights).mean;
  for (double& value : values) value = (value - mean) * (value - mean);
  return {of_mean, error_of_mean(values, labels, weights)};
}

std::vector<std::uint64_t> number_groups(std::span<const std::uint64_t> labels) {
  std::unordered_map<std::uint64_t, std::uint64_t> known;
  std::vector<std::uint64_t> numbers;
  numbers.reserve(labels.size());
  for (const std::uint64_t label : labels)
    numbers.push_back(known.try_emplace(label, known.size()).first->second);
  return numbers;
}

bool neighbours_depend(const Samples& samples) {
  if (!samples.groups.empty() || samples.rows() < 30) return false;
  // Far beyond chance, and large enough to matter.
  const double limit = std::max(0.05, 4.5 / std::sqrt(static_cast<double>(samples.rows())));
  bool found = false;
  for (int j = 0; j < samples.dims(); ++j) {
    std::vector<double> values = samples.column(j);
    if (std::ranges::is_sorted(values) || std::ranges::is_sorted(values, std::greater<>())) return false;
    found = found || neighbour_correlation(values) > limit;
    const double median = median_of(values);
    for (double& value : values) value = std::abs(value - median);
    found = found || neighbour_correlation(values) > limit;
  }
  return found;
}

}  // namespace varclock
