// Rows of coordinates in the user's units, and their plain statistics.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "kernels/math/moments.hpp"

namespace varclock {

struct Samples {
  std::vector<std::string> columns;
  std::vector<double> values;  // [row][column]
  // For each row, the label of the track or run that it belongs to. Empty if the rows are independent.
  std::vector<std::uint64_t> groups = {};

  int dims() const { return static_cast<int>(columns.size()); }
  Index rows() const { return std::ssize(values) / dims(); }
  std::vector<double> column(int j) const;
};

// Equal weights if none are given.
Moments moments_of(std::span<const double> values, std::span<const double> weights = {});

// These take sorted values. NaN among them gives NaN.
double ks_distance(std::span<const double> sorted, const std::function<double(double)>& cdf);
double ks_distance(std::span<const double> a, std::span<const double> b);
double wasserstein_distance(std::span<const double> a, std::span<const double> b);
double quantile(std::span<const double> sorted, double probability);

struct Histogram {
  std::vector<double> centres, density;
};

Histogram histogram(std::span<const double> values, double low, double high, int bins);

std::vector<double> linear_spaced(double first, double last, int count);
std::vector<double> log_spaced(double first, double last, int count);

}  // namespace varclock
