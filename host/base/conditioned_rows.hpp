// Rows of coordinates, each with the conditions under which it was measured or simulated.
#pragma once

#include <cmath>

#include "host/base/samples.hpp"

namespace varclock {

// A value for each condition.
using Place = std::vector<double>;

// The value of a condition that a row lacks.
inline constexpr double kMissingCondition = HUGE_VAL;

struct ConditionedRows {
  Samples samples;
  std::vector<std::string> names = {};  // of the conditions
  std::vector<double> conditions = {};  // [row][condition]
  // Of each condition that is a category, whose values number these from 0. Empty if none is.
  std::vector<std::vector<std::string>> labels = {};

  // The same samples, all at one place.
  static ConditionedRows at_place(Samples samples, std::vector<std::string> names,
                                  std::span<const double> place);

  Index rows() const { return samples.rows(); }
  int count() const { return static_cast<int>(names.size()); }
  std::span<const double> point(Index row) const {
    return std::span(samples.values).subspan(row * samples.dims(), samples.dims());
  }
  std::span<const double> at(Index row) const {
    return std::span(conditions).subspan(row * count(), count());
  }
  std::vector<double> condition(int c) const;
  std::span<const std::string> labels_of(int c) const {
    return labels.empty() ? std::span<const std::string>() : labels[c];
  }
  // In every row.
  void set(int c, double value);

  void remove_condition(int c);

  ConditionedRows take(std::span<const Index> chosen) const;
  // As thinned() picks them.
  ConditionedRows at_most(Index most) const;
  // So many rows, in their order, each about as often as its weight says. They have no weights or groups.
  ConditionedRows resampled(Index count) const;
  // The same columns and conditions. Rows with no weights count once.
  void append(const ConditionedRows& other);
  // The rows of each distinct set of conditions, in rising order. Empty if there are more than `most` sets.
  std::vector<std::vector<Index>> cells(Index most) const;
  // With the rows of each cell together, where they can share knots. Unchanged if there are more than `most`
  // cells.
  ConditionedRows by_cell(Index most) const { return take(order_by_cell(most)); }
  std::vector<Index> order_by_cell(Index most) const;
  // So many equal shares of the rows, in the order of one condition.
  std::vector<std::vector<Index>> shares_along(int c, Index shares) const;
  // Those at the least value of one condition, and at the next ones until they are a twentieth or a thousand.
  std::vector<Index> lowest_along(int c) const;
  // Such as "lag=2, z=0.5".
  std::string place(Index row) const;
};

// For a message.
std::string listed_labels(std::span<const std::string> labels);

// At most `most` of them, evenly spread but with no period that a file's order could share.
std::vector<Index> thinned(std::vector<Index> rows, Index most);
std::vector<Index> first_rows(Index count);
// Wild values are drawn in to so many times the distance from the median within which 99% lie.
void tame(std::span<double> values, double times = 5);
// Enough of the values for their quantiles.
std::vector<double> sorted_sample(std::span<const double> values);

}  // namespace varclock
