#include "host/model/conditional/condition_scale.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

constexpr std::size_t kMostLevels = 12;

double bent(double value, double knee) { return knee > 0 ? std::asinh(value / knee) : value; }

// A row often has the value of the row before it.
void set_some_features(std::span<const ConditionScale> scales, std::span<const double> conditions,
                       double* features) {
  const std::size_t count = scales.size();
  for (std::size_t c = 0; c < count; ++c) {
    for (std::size_t at = c; at < conditions.size(); at += count)
      features[at] = at > c && conditions[at] == conditions[at - count] ? features[at - count]
                                                                        : scales[c].feature(conditions[at]);
  }
}

double skewness(std::span<const double> values, double knee) {
  std::vector<double> bent_values(values.size());
  std::ranges::transform(values, bent_values.begin(), [&](double value) { return bent(value, knee); });
  const Moments moments = moments_of(bent_values);
  double sum = 0;
  for (const double value : bent_values)
    sum += std::pow((value - moments.mean) / std::sqrt(moments.variance), 3);
  return std::abs(sum) / static_cast<double>(values.size());
}

// Physics is mostly powers, so a condition that stays clear of 0 is a logarithm. One that reaches 0 is bent
// only as far as makes its values symmetric.
double knee_of(std::span<const double> sorted) {
  if (sorted[0] > 0 && sorted.back() < 2.5 * sorted[0]) return 0;
  if (sorted[0] > 0 && 4 * sorted[0] > quantile(sorted, 0.02)) return sorted[0] / 20;
  // Evenly spread values that reach 0 have a median 25 times their 2% point.
  if (sorted[0] > 0 && quantile(sorted, 0.5) > 60 * quantile(sorted, 0.02)) return quantile(sorted, 0.002);
  const std::span<const double> positive(std::ranges::upper_bound(sorted, 0.0), sorted.end());
  if (positive.empty() || -sorted[0] > quantile(positive, 0.1)) return 0;
  double knee = 0;
  double least = skewness(sorted, 0) - 0.3;
  for (const double share : {0.5, 0.1, 0.02, 0.0}) {
    const double skew = skewness(sorted, quantile(positive, share));
    if (skew < least) std::tie(knee, least) = std::pair{quantile(positive, share), skew};
  }
  return knee;
}

}  // namespace

double ConditionScale::feature(double value) const {
  if (may_be_missing && !(value < kMissingCondition)) return math::kMissingFeature;
  const double own = (bent(value, knee) - centre) / half_width;
  return is_periodic ? std::remainder(own, 2.0) : std::max(own, math::kMissingFeature / 4);
}

double ConditionScale::feature_slope(double value) const {
  if (!labels.empty() || !(value < kMissingCondition)) return 0;
  return 1 / (half_width * (knee > 0 ? std::sqrt(value * value + knee * knee) : 1));
}

double ConditionScale::value(double feature) const {
  const double bent_value = centre + half_width * feature;
  return knee > 0 ? knee * std::sinh(bent_value) : bent_value;
}

std::string ConditionScale::text(double value) const {
  if (value == kMissingCondition) return "missing";
  if (!labels.empty()) return excerpt(labels.at(std::lround(value)));
  return fmt::format("{:.{}g}", value, digits_for(low, high));
}

std::string ConditionScale::range() const {
  return labels.empty() ? fmt::format("{} to {}", text(low), text(high)) : listed_labels(labels);
}

ConditionScale scale_of(const std::string& name, std::span<const double> values) {
  const auto [low, high] = std::ranges::minmax(values);
  if (!(high > low) || !std::isfinite(high - low))
    throw InputError(
        "the condition '{}' is {:g} in every row, so nothing can be learned of it; leave it out of ⟦given⟧",
        excerpt(name), low);
  std::vector<double> sorted = sorted_sample(values);
  sorted.insert(sorted.begin(), low);
  sorted.push_back(high);
  ConditionScale scale{name, low, high, knee_of(sorted)};
  // A few far values must not squeeze all the others into a corner.
  double first = bent(quantile(sorted, 0.001), scale.knee);
  double last = bent(quantile(sorted, 0.999), scale.knee);
  const double slack = last > first ? (last - first) / 4 : HUGE_VAL;
  first = std::max(first - slack, bent(low, scale.knee));
  last = std::min(last + slack, bent(high, scale.knee));
  scale.centre = (first + last) / 2;
  scale.half_width = (last - first) / 2;
  sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
  for (std::size_t i = 0; i < sorted.size() && sorted.size() <= kMostLevels; ++i)
    scale.levels.push_back(scale.feature(sorted[i]));
  return scale;
}

std::vector<ConditionScale> scales_of(const ConditionedRows& rows,
                                      const std::map<int, std::pair<double, double>>& circles) {
  std::vector<ConditionScale> scales;
  for (int c = 0; c < rows.count(); ++c) {
    if (rows.labels_of(c).empty()) {
      std::vector<double> values = rows.condition(c);
      const bool may_be_missing = std::erase(values, kMissingCondition) > 0;
      if (values.empty())
        throw InputError("the condition '{}' is missing in every row; leave it out of ⟦given⟧",
                         excerpt(rows.names[c]));
      ConditionScale& scale = scales.emplace_back(scale_of(rows.names[c], values));
      if (const auto circle = circles.find(c); circle != circles.end()) {
        const auto [low, high] = circle->second;
        scale = {scale.name, low, high, 0, (low + high) / 2, (high - low) / 2, {}, {}, true};
      }
      scale.may_be_missing = may_be_missing;
      continue;
    }
    if (rows.labels[c].size() < 2)
      throw InputError(
          "the condition '{}' is '{}' in every row, so nothing can be learned of it; leave it out of ⟦given⟧",
          excerpt(rows.names[c]), excerpt(rows.labels[c][0]));
    scales.push_back({.name = rows.names[c],
                      .high = static_cast<double>(rows.labels[c].size() - 1),
                      .labels = rows.labels[c]});
  }
  if (input_count(scales) > kMaxConditionInputs)
    throw InputError(
        "the numeric conditions and the categories' labels are {} together, and at most {} are possible",
        input_count(scales), kMaxConditionInputs);
  return scales;
}

int input_count(std::span<const ConditionScale> scales) {
  int count = 0;
  for (const ConditionScale& scale : scales) count += scale.inputs();
  return count;
}

std::vector<double> attention_of(std::span<const ConditionScale> scales, const ConditionedRows& rows) {
  constexpr int kBins = 6;
  constexpr double kMostAttention = 12;
  std::vector<double> attention(rows.rows(), 1);
  int attended = 0;
  for (int c = 0; c < rows.count(); ++c) {
    if (scales[c].may_be_missing || scales[c].knee == 0 || scales[c].knee > scales[c].low ||
        !scales[c].levels.empty())
      continue;
    std::vector<std::uint8_t> bins(rows.rows());
    std::array<double, kBins> counts{};
    for (Index row = 0; row < rows.rows(); ++row)
      ++counts[bins[row] = static_cast<std::uint8_t>(
                   std::clamp((scales[c].feature(rows.at(row)[c]) + 1) / 2 * kBins, 0.0, kBins - 1.0))];
    const double even =
        static_cast<double>(rows.rows()) / static_cast<double>(kBins - std::ranges::count(counts, 0));
    // Only the low end is thin because of the logarithm. Rare high values stay rare.
    const auto fullest = std::ranges::max_element(counts) - counts.begin();
    std::array<double, kBins> factors{};
    for (Index bin = 0; bin < kBins; ++bin)
      factors[bin] = std::min(kMostAttention, even / counts[std::min<Index>(bin, fullest)]);
    ++attended;  // the mean over such conditions; a product would leave only a few rows
    for (Index row = 0; row < rows.rows(); ++row)
      attention[row] += (factors[bins[row]] - attention[row]) / attended;
  }
  return attention;
}

std::vector<Index> attended_rows(std::span<const ConditionScale> scales, const ConditionedRows& rows,
                                 Index most) {
  std::vector<Index> all = first_rows(rows.rows());
  if (rows.rows() <= most) return all;
  const std::vector<double> picks =
      equal_shares({all.begin(), all.end()}, attention_of(scales, rows), std::min(4 * most, rows.rows()));
  return thinned({picks.begin(), picks.end()}, most);
}

std::vector<double> features_of(std::span<const ConditionScale> scales, std::span<const double> conditions) {
  std::vector<double> features(conditions.size());
  set_some_features(scales, conditions, features.data());
  return features;
}

std::vector<double> features_of(const Threads& threads, std::span<const ConditionScale> scales,
                                std::span<const double> conditions) {
  std::vector<double> features(conditions.size());
  set_features(threads, scales, conditions, features);
  return features;
}

void set_features(const Threads& threads, std::span<const ConditionScale> scales,
                  std::span<const double> conditions, std::span<double> features) {
  threads.for_pieces(std::ssize(conditions), 4096 * std::max<Index>(1, std::ssize(scales)),
                     [&](Index begin, Index end) {
                       set_some_features(scales, conditions.subspan(begin, end - begin), &features[begin]);
                     });
}

// New rows of a continuous condition often lie a hair beyond the old ones.
std::pair<double, double> ConditionScale::trusted_range() const {
  const double hair = levels.empty() ? 2e-3 : 1e-9;
  return is_periodic ? std::pair{-HUGE_VAL, HUGE_VAL}
                     : std::pair{value(feature(low) - hair), value(feature(high) + hair)};
}

void warn_of_range(const Context& context, std::span<const ConditionScale> scales,
                   std::span<const double> conditions, const std::function<void(Index, double)>& check) {
  const Index count = std::ssize(scales);
  for (Index c = 0; c < count; ++c) {
    const ConditionScale& scale = scales[c];
    const auto range = scale.trusted_range();
    Index outside = 0;
    double example = 0;
    for (Index at = c; at < std::ssize(conditions); at += count) {
      if (!scale.is_beyond(conditions[at], range)) continue;
      example = conditions[at];
      ++outside;
      if (check) check(c, example);
    }
    if (outside == 0) continue;
    context.warn(fmt::format("{} = {} lies outside the training range, {}, so the model is extrapolated{}",
                             excerpt(scale.name), scale.text(example), scale.range(),
                             std::ssize(conditions) > count
                                 ? fmt::format(" ({} of {} rows)", outside, std::ssize(conditions) / count)
                                 : ""));
  }
}

}  // namespace varclock
