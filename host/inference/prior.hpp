// What is believed of one parameter before the rows are seen.
#pragma once

#include <string>

namespace varclock {

// In the user's units.
struct Prior {
  enum class Kind { kUniform, kNormal, kLogNormal };
  Kind kind;
  double a, b;  // the ends; or the mean and the standard deviation of the value, or of its logarithm
};

// As in "uniform:0:1", "normal:1:0.2" or "lognormal:0:0.5".
Prior parse_prior(const std::string& text);

}  // namespace varclock
