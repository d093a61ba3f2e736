// A condition as the model sees it: a feature that runs from -1 to 1 over the training range.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "host/base/conditioned_rows.hpp"

namespace varclock {

// A fit may go this far beyond the training range, in features. Further out the shape is held.
inline constexpr double kFeatureMargin = 1.1;

struct ConditionScale {
  std::string name;
  double low = 0, high = 0;  // the training range
  double knee = 0;           // above it the feature is logarithmic; 0 if it is linear throughout
  double centre = 0, half_width = 1;
  std::vector<double> levels = {};  // the features of its values, if it has only a few

  double feature(double value) const;
  double value(double feature) const;
  // With the digits that its range needs.
  std::string text(double value) const;
  std::string range() const;
};

// Refuses a condition that does not vary.
ConditionScale scale_of(const std::string& name, std::span<const double> values);

// How much attention each row needs. Of lags 1 to 64, lag 1 is a sixty-fourth of the rows and a sixth of the
// feature's range, and a weight that depends only on the conditions changes no conditional density.
std::vector<double> attention_of(std::span<const ConditionScale> scales, const ConditionedRows& rows);

// Both are [row][condition].
std::vector<double> features_of(std::span<const ConditionScale> scales, std::span<const double> conditions);

}  // namespace varclock
