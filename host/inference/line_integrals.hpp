// For each of many rows, the integral of a function along a line, and its quantiles as a density. Nodes are
// added where the logarithm bends, so a narrow peak or a step between two nodes is closed in on.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "kernels/context.hpp"

namespace varclock {

// The logarithm of the function of each of `rows`, at its point. The points are [point][dimension].
using RowLogs =
    std::function<std::vector<double>(std::span<const Index> rows, std::span<const double> points)>;

struct LineMass {
  double log_integral = -HUGE_VAL;
  std::vector<double> nodes = {}, below = {};  // the share below each; empty if there is no mass

  double quantile(double share) const;
};

// Of the rows from `first` up to `end`.
std::vector<LineMass> line_integrals(const Context& context, Index first, Index end, double low, double high,
                                     const RowLogs& logs_at);

}  // namespace varclock
