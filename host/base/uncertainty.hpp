// The sampling error of a sum over rows, some of which may depend on each other.
#pragma once

#include <cmath>
#include <cstdint>
#include <span>
#include <unordered_map>
#include <vector>

#include "host/base/samples.hpp"

namespace varclock {

// An estimated variance, with the degrees of freedom of the estimate.
struct Uncertainty {
  double variance = 0;
  double freedom = HUGE_VAL;

  // The error that is exceeded, either way, with this probability.
  double bound(double probability) const;
  // Of independent sources (Welch and Satterthwaite).
  friend Uncertainty operator+(const Uncertainty& a, const Uncertainty& b);
  friend Uncertainty operator*(const Uncertainty& a, double factor) {
    return {a.variance * factor * factor, a.freedom};
  }
};

// The cluster-robust variance of a sum (Liang and Zeger, 1986): G / (G - 1) times the sum over G groups of
// the square of each group's summed residuals.
class GroupedSum {
 public:
  // Terms that share one expectation. Those with the same label, here or in another call, may depend on each
  // other. With no labels, all are independent. Each term counts times its weight.
  void add(std::span<const double> terms, std::span<const std::uint64_t> labels,
           std::span<const double> weights = {});
  Uncertainty error() const;

 private:
  struct Group {
    double residual = 0, rows = 0;
  };
  std::unordered_map<std::uint64_t, Group> groups_;
  Uncertainty independent_;
};

Uncertainty error_of_mean(std::span<const double> terms, std::span<const std::uint64_t> labels,
                          std::span<const double> weights = {});

// Of the values' mean, and of their variance.
std::pair<Uncertainty, Uncertainty> errors_of_moments(std::vector<double> values,
                                                      std::span<const std::uint64_t> labels,
                                                      std::span<const double> weights);

// Numbers the labels from 0, in the order in which they first appear.
std::vector<std::uint64_t> number_groups(std::span<const std::uint64_t> labels);
// Whether rows without groups resemble their neighbours in the file, as steps along a track do.
bool neighbours_depend(const Samples& samples);

}  // namespace varclock
