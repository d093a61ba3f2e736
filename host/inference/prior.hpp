// What is believed of one parameter before the rows are seen.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "host/base/curve.hpp"

namespace varclock {

// In the user's units.
struct Prior {
  enum class Kind { kUniform, kNormal, kLogNormal, kLogUniform, kTable };
  Kind kind;
  double a, b;  // the ends; or the mean and the standard deviation of the value, or of its logarithm
  std::optional<Curve> below = {};  // of a table: the share below each value

  bool has_ends() const { return kind != Kind::kNormal && kind != Kind::kLogNormal; }
  double centre() const;
};

// As in "uniform:0:1", "loguniform:0.1:10", "normal:1:0.2" or "lognormal:0:0.5".
Prior parse_prior(const std::string& text);
// A smooth curve through their quantiles. The weights may be empty.
Prior prior_of_samples(std::vector<double> values, std::vector<double> weights = {});
// From a density at some values, which need not be normalised.
Prior prior_of_density(std::span<const double> values, std::span<const double> densities);

}  // namespace varclock
