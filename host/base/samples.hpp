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
  // How often each row counts. Empty if all count alike.
  std::vector<double> weights = {};
  // The standard deviation with which each value was measured, [row][column]. Empty if all are exact.
  std::vector<double> errors = {};

  int dims() const { return static_cast<int>(columns.size()); }
  Index rows() const { return std::ssize(values) / dims(); }
  std::vector<double> column(int j) const;
  // Values of equal weight that stand for it, to a small part of its sampling error.
  std::vector<double> unweighted(int j) const;
  // With a mean of 1, or empty.
  std::vector<double> relative_weights() const;
  // As many rows of equal weight would fix a mean as well (Kish).
  double effective_rows() const;
  // Those that add up to effective_rows, so that a likelihood's curvature is what the rows are worth. Or
  // empty.
  std::vector<double> effective_weights() const;
  void keep_rows(const std::function<bool(Index row)>& keeps);
  void add_column(const std::string& name, std::span<const double> added);
};

using MomentTable = std::vector<std::vector<Moments>>;  // [time or place][column]
// Gets each chunk of rows at each time or place. The same particle has the same row at all of them.
using SampleSink = std::function<void(int place, Index first_row, std::span<const double> rows)>;

inline double weight_at(std::span<const double> weights, std::size_t row) {
  return weights.empty() ? 1 : weights[row];
}

// Things of unequal sizes count as fewer.
double effective_count(std::span<const double> sizes);

// Sorts the values, each with its weight if there are any.
void sort_weighted(std::vector<double>& values, std::vector<double>& weights);

// `count` sorted values of equal weight that stand for weighted ones: those at the middles of equal shares.
std::vector<double> equal_shares(std::vector<double> values, std::vector<double> weights, Index count);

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
