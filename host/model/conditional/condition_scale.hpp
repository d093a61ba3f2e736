// A condition as the model sees it: a feature that runs from -1 to 1 over the training range.
#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include <cmath>
#include "host/base/conditioned_rows.hpp"
#include "kernels/context.hpp"
#include "kernels/math/shape_draw.hpp"

namespace varclock {

using math::kFeatureMargin;

struct ConditionScale {
  std::string name;
  double low = 0, high = 0;  // the training range
  double knee = 0;           // above it the feature is logarithmic; 0 if it is linear throughout
  double centre = 0, half_width = 1;
  std::vector<double> levels = {};       // the features of its values, if it has only a few
  std::vector<std::string> labels = {};  // of a category, whose value and feature are a label's number
  bool is_periodic = false;              // from `low` to `high`
  bool may_be_missing = false;

  math::ConditionForm form() const { return {static_cast<int>(labels.size()), is_periodic, may_be_missing}; }
  int inputs() const { return form().inputs(); }
  double feature(double value) const;
  // Along the value. It is 0 for a label, or for a value that is missing.
  double feature_slope(double value) const;
  double value(double feature) const;
  std::pair<double, double> trusted_range() const;
  bool is_beyond(double own, std::pair<double, double> trusted) const {
    return !(own >= trusted.first && own <= trusted.second) &&
           !(may_be_missing && !(own < kMissingCondition));
  }
  // With the digits that its range needs.
  std::string text(double value) const;
  std::string range() const;
};

// Refuses a condition that does not vary.
ConditionScale scale_of(const std::string& name, std::span<const double> values);
// `circles` has the two ends of each periodic condition, by its number.
std::vector<ConditionScale> scales_of(const ConditionedRows& rows,
                                      const std::map<int, std::pair<double, double>>& circles = {});

inline constexpr int kMaxConditionInputs = 128;
int input_count(std::span<const ConditionScale> scales);

// Calls put(number, value) for each input of one row.
template <class Put>
void each_input(std::span<const ConditionScale> scales, std::span<const double> features, const Put& put) {
  int number = 0;
  for (std::size_t c = 0; c < scales.size(); ++c)
    scales[c].form().each_input(features[c], [&](double value, double /*slope*/) { put(number++, value); });
}

// For a network, [row][input].
template <class Convert>
Scratch<float> inputs_of(const Context& context, std::span<const ConditionScale> scales,
                         std::span<const double> features, const Convert& convert) {
  const Index count = input_count(scales),
              rows = scales.empty() ? 0 : std::ssize(features) / std::ssize(scales);
  Scratch<float> inputs(rows * count, context.memory);
  context.threads.for_pieces(rows, 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row)
      each_input(scales, features.subspan(row * scales.size()),
                 [&](int i, double value) { inputs[row * count + i] = convert(value); });
  });
  return inputs;
}

// The way back from those. by_input(its place in [row][input], its value) gives an input's gradient. The
// features are those of each row, or one row's for all.
template <class ByInput>
void add_feature_slopes(const Threads& threads, std::span<const ConditionScale> scales,
                        std::span<const double> features, std::span<double> by_features,
                        const ByInput& by_input) {
  const Index count = std::ssize(scales), inputs = input_count(scales),
              stride = std::ssize(features) > count ? count : 0;
  threads.for_pieces(count > 0 ? std::ssize(by_features) / count : 0, 4096, [&](Index begin, Index end) {
    for (Index row = begin, at = begin * inputs; row < end; ++row) {
      for (Index c = 0; c < count; ++c)
        scales[c].form().each_input(features[row * stride + c], [&](double value, double slope) {
          by_features[row * count + c] += slope * by_input(at++, value);
        });
    }
  });
}

// How much attention each row needs. Of lags 1 to 64, lag 1 is a sixty-fourth of the rows and a sixth of the
// feature's range, and a weight that depends only on the conditions changes no conditional density.
std::vector<double> attention_of(std::span<const ConditionScale> scales, const ConditionedRows& rows);

// All rows if there are no more than `most`. Otherwise so many, picked by their attention; a row may then
// come twice.
std::vector<Index> attended_rows(std::span<const ConditionScale> scales, const ConditionedRows& rows,
                                 Index most);

// All are [row][condition].
std::vector<double> features_of(std::span<const ConditionScale> scales, std::span<const double> conditions);
std::vector<double> features_of(const Threads& threads, std::span<const ConditionScale> scales,
                                std::span<const double> conditions);

void set_features(const Threads& threads, std::span<const ConditionScale> scales,
                  std::span<const double> conditions, std::span<double> features);

// Names each condition that leaves the training range. `check` first sees each such value.
void warn_of_range(const Context& context, std::span<const ConditionScale> scales,
                   std::span<const double> conditions,
                   const std::function<void(Index condition, double value)>& check = {});

}  // namespace varclock
