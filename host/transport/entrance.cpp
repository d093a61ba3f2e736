#include "host/transport/entrance.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include <array>
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"

namespace varclock {
namespace {

void check_kurtosis_set(const KurtosisSet& set) {
  for (const double k0 : set.values) {
    if (!(k0 >= kMinK0 && k0 <= kMaxK0))
      throw InputError("a Student-t entrance needs K0 from {} to {}, not {}", kMinK0, kMaxK0, k0);
  }
  if (set.values.empty() || !std::is_sorted(set.values.begin(), set.values.end()) ||
      (set.continuous && (set.values.size() != 2 || set.values[0] == set.values[1]))) {
    throw InputError("give K0 as a list, such as 0.5,1,1.5, or as a rising range, such as 0.5:1.5");
  }
}

// Outside this, single precision cannot hold both the entrance and the noise.
void check_variance_ratio(double ratio) {
  if (ratio >= 1e-12 && ratio <= 1e8) return;
  throw InputError(
      "the entrance's variance is {:.3g} times the variance that the law adds, outside 1e-12 to 1e8; check "
      "that both are in the same units (⟦added-variance⟧, or the table's second column)",
      ratio);
}

// One scale serves all columns, so single precision must hold the narrowest beside the widest.
void check_comparable(const Samples& samples, const Frame& frame) {
  constexpr double kLeastRatio = 1e-12;  // of standard deviations
  std::vector<double> spreads(samples.dims());
  for (int j = 0; j < samples.dims(); ++j)
    spreads[j] = std::sqrt(moments_of(samples.column(j)).variance) / frame.scale_of(j);
  const double widest = std::ranges::max(spreads);
  std::array<std::vector<std::string>, 2> kinds;
  for (int j = 0; j < samples.dims(); ++j)
    kinds[spreads[j] < kLeastRatio * widest ? 1 : 0].push_back(samples.columns[j]);
  if (kinds[1].empty()) return;
  throw InputError(
      "the spread of {} is under {:g} of that of {}, so they cannot share one law; choose columns of one "
      "kind, as in "
      "⟦columns={}⟧, or give each its own ⟦added-variance⟧",
      excerpt(join(kinds[1])), kLeastRatio, excerpt(join(kinds[0])), excerpt(join(kinds[0], ",")));
}

void sort_together(std::vector<float>& values, std::vector<std::uint64_t>& groups,
                   std::vector<float>& weights) {
  if (groups.empty() && weights.empty()) return std::sort(values.begin(), values.end());
  std::vector<std::tuple<float, std::uint64_t, float>> rows(values.size());
  for (std::size_t i = 0; i < rows.size(); ++i)
    rows[i] = {values[i], groups.empty() ? 0 : groups[i], weights.empty() ? 0 : weights[i]};
  std::ranges::sort(rows);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    values[i] = std::get<0>(rows[i]);
    if (!groups.empty()) groups[i] = std::get<1>(rows[i]);
    if (!weights.empty()) weights[i] = std::get<2>(rows[i]);
  }
}

// As a model file holds them. Equal weights are none.
std::vector<float> stored_weights(const Samples& samples) {
  std::vector<float> weights;
  for (const double weight : samples.relative_weights())
    weights.push_back(std::max(static_cast<float>(weight), 1e-30F));
  if (std::ranges::adjacent_find(weights, std::not_equal_to<>()) == weights.end()) weights.clear();
  return weights;
}

}  // namespace

KurtosisSet parse_kurtosis_set(const std::string& text) {
  KurtosisSet set{{}, text.find(':') != std::string::npos};
  for (const std::string& part : split(text, set.continuous ? ':' : ','))
    set.values.push_back(parse_number(part, "⟦student-t⟧"));
  if (!set.continuous) {
    std::sort(set.values.begin(), set.values.end());
    set.values.erase(std::unique(set.values.begin(), set.values.end()), set.values.end());
  }
  check_kurtosis_set(set);
  return set;
}

StudentT student_t_with(double k0, double variance) {
  const double nu = 4 + 6 / k0;
  return {nu, std::sqrt(variance * (nu - 2) / nu)};
}

Entrance Entrance::student_t(KurtosisSet k0, double variance, double added_variance) {
  return {{"x"}, {.scale = std::sqrt(added_variance)}, std::move(k0), variance / added_variance, {}};
}

Entrance Entrance::from_samples(const Samples& samples, double added_variance, bool rotate,
                                std::vector<double> stretch) {
  if (!(std::round(samples.effective_rows()) >= kMinEntranceRows)) {
    throw InputError("the entrance has too few rows: {:.0f}{}, where at least {} are needed",
                     samples.effective_rows(), samples.weights.empty() ? "" : " by their weights",
                     kMinEntranceRows);
  }
  for (int j = 0; j < samples.dims(); ++j) {
    const std::vector<double> column = samples.column(j);
    if (std::adjacent_find(column.begin(), column.end(), std::not_equal_to<>()) == column.end()) {
      throw InputError(
          "the entrance has no spread in column '{}': every value is {}; leave it out with ⟦columns⟧",
          excerpt(samples.columns[j]), column[0]);
    }
  }
  Frame frame = frame_of(samples, added_variance, rotate, std::move(stretch));
  check_comparable(samples, frame);
  std::vector<float> values = frame.to_model(samples.values);
  std::vector<std::uint64_t> groups = number_groups(samples.groups);
  std::vector<float> weights = stored_weights(samples);
  if (samples.dims() == 1) sort_together(values, groups, weights);
  return {samples.columns, std::move(frame), {}, 0, std::move(values), std::move(groups), weights};
}

Entrance::Entrance(std::vector<std::string> columns, Frame frame, KurtosisSet k0, double student_variance,
                   std::vector<float> samples, std::vector<std::uint64_t> groups,
                   std::span<const float> weights)
    : columns_(std::move(columns)),
      frame_(std::move(frame)),
      k0_(std::move(k0)),
      samples_(std::move(samples)),
      groups_(std::move(groups)),
      weights_(weights.begin(), weights.end()),
      shares_(weights.size()) {
  if (!std::ranges::all_of(weights_, [](double weight) { return weight > 0 && std::isfinite(weight); }))
    throw InputError("an entrance's weights must be positive");
  std::partial_sum(weights_.begin(), weights_.end(), shares_.begin());
  for (double& share : shares_) share /= shares_.back();
  if (is_student_t()) {
    check_kurtosis_set(k0_);
    axis_variances_ = {student_variance};
    axis_extents_ = {30 * std::sqrt(student_variance)};  // beyond lies 0.001 of a kurtosis of 1.5
  }
  for (int j = 0; j < dims() && !is_student_t(); ++j) {
    const std::vector<double> values = projection(axis_direction(j));
    const auto [low, high] = std::minmax_element(values.begin(), values.end());
    axis_variances_.push_back(std::max(0.0, moments_of(values, weights_).variance));
    axis_extents_.push_back(std::max(-*low, *high));
    column_moments_.push_back(moments_of(projection(frame_.direction_of(j)), weights_));
  }
  check_variance_ratio(*std::max_element(axis_variances_.begin(), axis_variances_.end()));
}

std::vector<double> Entrance::projection(std::span<const float> direction) const {
  std::vector<double> values(rows());
  for (Index i = 0; i < rows(); ++i)
    values[i] = std::inner_product(direction.begin(), direction.end(), &samples_[i * dims()], 0.0);
  return values;
}

std::vector<double> Entrance::sorted_projection(std::span<const float> direction) const {
  std::vector<double> values = projection(direction);
  if (!weights_.empty()) return equal_shares(std::move(values), weights_, std::lround(effective_rows()));
  if (!std::is_sorted(values.begin(), values.end())) std::sort(values.begin(), values.end());
  return values;
}

std::vector<float> Entrance::axis_direction(int axis) const {
  std::vector<float> direction(dims());
  direction[axis] = 1;
  return direction;
}

Moments Entrance::column_moments(int column, double k0) const {
  return is_student_t() ? Moments{0, axis_variances_[0], k0} : column_moments_[column];
}

Mixture Entrance::column_mixture(int column, double k0, double resolution) const {
  if (is_student_t()) {
    const StudentT t = student_t_with(k0, axis_variances_[0]);
    return Mixture::student_t(t.nu, t.scale);
  }
  std::vector<double> values = projection(frame_.direction_of(column));
  std::vector<double> weights = weights_;
  sort_weighted(values, weights);
  return Mixture::of_samples(values, resolution, weights);
}

Moments Entrance::pooled_moments(double k0) const {
  double variance = 0;
  double cumulant = 0;
  for (int j = 0; j < dims(); ++j) {
    const Moments column = column_moments(j, k0);
    variance += column.variance / dims();
    cumulant += column.kurtosis * column.variance * column.variance / dims();
  }
  return {0, variance, cumulant / (variance * variance)};
}

double Entrance::resolve_k0(std::optional<double> k0) const {
  if (!is_student_t()) {
    if (k0) throw InputError("this model was trained on samples and has no K0 to set; leave out ⟦k0⟧");
    return 0;
  }
  const double low = k0_.values.front();
  const double high = k0_.values.back();
  if (!k0 && low < high)
    throw InputError("this model serves K0 from {} to {}; choose one with ⟦k0⟧", low, high);
  if (k0 && !(*k0 >= low && *k0 <= high)) {
    throw InputError("K0 = {} is outside the trained range, {} to {}; train with a wider ⟦student-t⟧", *k0,
                     low, high);
  }
  return k0.value_or(low);
}

}  // namespace varclock
