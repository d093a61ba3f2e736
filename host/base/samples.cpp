#include "host/base/samples.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {
namespace {

bool has_nan(std::span<const double> values) {
  return std::any_of(values.begin(), values.end(), [](double v) { return std::isnan(v); });
}

// Calls visit(width, gap) for each stretch on which the two empirical distribution functions are constant.
template <class Visit>
void compare_steps(std::span<const double> a, std::span<const double> b, Visit visit) {
  std::size_t i = 0;
  std::size_t j = 0;
  const auto next = [&] { return std::min(i < a.size() ? a[i] : HUGE_VAL, j < b.size() ? b[j] : HUGE_VAL); };
  for (double x = next(); x < HUGE_VAL;) {
    while (i < a.size() && a[i] <= x) ++i;
    while (j < b.size() && b[j] <= x) ++j;
    const double following = next();
    const double gap = static_cast<double>(i) / static_cast<double>(a.size()) -
                       static_cast<double>(j) / static_cast<double>(b.size());
    if (following < HUGE_VAL) visit(following - x, std::abs(gap));
    x = following;
  }
}

}  // namespace

std::vector<double> Samples::column(int j) const {
  std::vector<double> result(rows());
  for (Index i = 0; i < rows(); ++i) result[i] = values[i * dims() + j];
  return result;
}

std::vector<double> Samples::relative_weights() const {
  std::vector<double> relative = weights;
  const double mean = std::reduce(weights.begin(), weights.end()) / static_cast<double>(rows());
  for (double& weight : relative) weight /= mean;
  return relative;
}

double Samples::effective_rows() const {
  return weights.empty() ? static_cast<double>(rows()) : effective_count(relative_weights());
}

std::vector<double> Samples::effective_weights() const {
  std::vector<double> effective = relative_weights();
  const double factor = effective_rows() / static_cast<double>(rows());
  for (double& weight : effective) weight *= factor;
  return effective;
}

void Samples::keep_rows(const std::function<bool(Index)>& keeps) {
  Samples kept{columns, {}};
  for (Index i = 0; i < rows(); ++i) {
    if (!keeps(i)) continue;
    kept.values.insert(kept.values.end(), values.begin() + i * dims(), values.begin() + (i + 1) * dims());
    if (!groups.empty()) kept.groups.push_back(groups[i]);
    if (!weights.empty()) kept.weights.push_back(weights[i]);
    if (!errors.empty()) std::copy_n(&errors[i * dims()], dims(), std::back_inserter(kept.errors));
  }
  *this = std::move(kept);
}

void Samples::add_column(const std::string& name, std::span<const double> added) {
  std::vector<double> wider;
  wider.reserve(values.size() + added.size());
  for (Index i = 0; i < std::ssize(added); ++i) {
    wider.insert(wider.end(), values.begin() + i * dims(), values.begin() + (i + 1) * dims());
    wider.push_back(added[i]);
  }
  values = std::move(wider);
  columns.push_back(name);
}

double effective_count(std::span<const double> sizes) {
  return std::pow(std::reduce(sizes.begin(), sizes.end()), 2) /
         std::inner_product(sizes.begin(), sizes.end(), sizes.begin(), 0.0);
}

void sort_weighted(std::vector<double>& values, std::vector<double>& weights) {
  if (std::ranges::is_sorted(values)) return;
  if (weights.empty()) return std::sort(values.begin(), values.end());
  std::vector<std::pair<double, double>> rows(values.size());
  for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = {values[i], weights[i]};
  std::ranges::sort(rows);
  for (std::size_t i = 0; i < rows.size(); ++i) std::tie(values[i], weights[i]) = rows[i];
}

std::vector<double> equal_shares(std::vector<double> values, std::vector<double> weights, Index count) {
  sort_weighted(values, weights);
  weights.resize(values.size(), 1);  // equal, if none are given
  std::partial_sum(weights.begin(), weights.end(), weights.begin());
  std::vector<double> shares(count);
  for (Index i = 0, row = 0; i < count; ++i) {
    while (weights[row] < weights.back() * (static_cast<double>(i) + 0.5) / static_cast<double>(count)) ++row;
    shares[i] = values[row];
  }
  return shares;
}

Moments moments_of(std::span<const double> values, std::span<const double> weights) {
  Moments moments{values.empty() ? 0 : values[0]};
  for (int pass = 0; pass < 2; ++pass) {
    PowerSums sums;
    for (std::size_t i = 0; i < values.size(); ++i) {
      sums = sums + PowerSums::of(values[i] - moments.mean, weight_at(weights, i));
    }
    moments = moments_about(moments.mean, sums);
  }
  return moments;
}

double ks_distance(std::span<const double> sorted, const std::function<double(double)>& cdf) {
  // Between the points looked at, both functions rise by about 1/20,000, which bounds the error.
  const Index n = std::ssize(sorted);
  double largest = has_nan(sorted) ? NAN : 0;
  for (Index i = 0; i < n; i += std::max<Index>(1, n / 20'000)) {
    const double gap = std::abs(cdf(sorted[i]) - (static_cast<double>(i) + 0.5) / static_cast<double>(n)) +
                       0.5 / static_cast<double>(n);
    if (std::isnan(gap) || gap > largest) largest = gap;
  }
  return largest;
}

double ks_distance(std::span<const double> a, std::span<const double> b) {
  if (has_nan(a) || has_nan(b)) return NAN;
  double largest = 0;
  compare_steps(a, b, [&](double, double gap) { largest = std::max(largest, gap); });
  return largest;
}

double wasserstein_distance(std::span<const double> a, std::span<const double> b) {
  if (has_nan(a) || has_nan(b)) return NAN;
  double area = 0;
  compare_steps(a, b, [&](double width, double gap) { area += width * gap; });
  return area;
}

double quantile(std::span<const double> sorted, double probability) {
  const double position = probability * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(position);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)],
                   position - static_cast<double>(below));
}

Histogram histogram(std::span<const double> values, double low, double high, int bins) {
  const double width = (high - low) / bins;
  Histogram result{linear_spaced(low + width / 2, high - width / 2, bins), std::vector<double>(bins)};
  for (const double value : values) {
    const double bin = (value - low) / width;
    if (bin >= 0 && bin < bins)
      result.density[static_cast<int>(bin)] += 1 / (width * static_cast<double>(values.size()));
  }
  return result;
}

std::vector<double> linear_spaced(double first, double last, int count) {
  std::vector<double> values(count);
  for (int i = 0; i < count; ++i) values[i] = std::lerp(first, last, i / std::max(1.0, count - 1.0));
  return values;
}

std::vector<double> log_spaced(double first, double last, int count) {
  std::vector<double> values = linear_spaced(std::log(first), std::log(last), count);
  for (double& value : values) value = std::exp(value);
  values.back() = last;
  values.front() = first;
  return values;
}

std::vector<double> Samples::unweighted(int j) const {
  return weights.empty() ? column(j) : equal_shares(column(j), weights, std::max<Index>(rows(), 100'000));
}

}  // namespace varclock
