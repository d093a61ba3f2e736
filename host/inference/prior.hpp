// What is believed of one parameter before the rows are seen.
#pragma once

#include <string>

namespace varclock {

// In the user's units.
struct Prior {
  enum class Kind { kUniform, kNormal, kLogNormal, kLogUniform };
  Kind kind;
  double a, b;  // the ends; or the mean and the standard deviation of the value, or of its logarithm

  bool has_ends() const { return kind == Kind::kUniform || kind == Kind::kLogUniform; }
};

// As in "uniform:0:1", "loguniform:0.1:10", "normal:1:0.2" or "lognormal:0:0.5".
Prior parse_prior(const std::string& text);

}  // namespace varclock
