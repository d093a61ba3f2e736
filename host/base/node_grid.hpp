// Nodes at quantiles of some values, so that a function tabulated on them is resolved wherever rows lie.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <vector>

#include "host/base/numerics.hpp"
#include "host/base/samples.hpp"

namespace varclock {

class NodeGrid {
 public:
  // At most `count` distinct nodes, even in the normal quantile, with the share `tail` beyond each end.
  NodeGrid(std::vector<double> values, int count, double tail) {
    std::ranges::sort(values);
    const double reach = -normal_quantile(tail);
    for (const double z : linear_spaced(-reach, reach, count)) {
      const double node = quantile(values, normal_cdf(z));
      if (nodes_.empty() || node > nodes_.back()) nodes_.push_back(node);
    }
  }

  const std::vector<double>& nodes() const { return nodes_; }
  // How many nodes lie below x.
  std::size_t rank(double x) const { return std::ranges::lower_bound(nodes_, x) - nodes_.begin(); }

  // Beyond the ends, both nodes are the outermost one.
  struct Place {
    std::size_t below, above;
    double fraction;
  };
  Place locate(double x) const {
    const std::size_t above = rank(x);
    if (above == 0) return {0, 0, 0};
    if (above == nodes_.size()) return {above - 1, above - 1, 0};
    return {above - 1, above, (x - nodes_[above - 1]) / (nodes_[above] - nodes_[above - 1])};
  }
  double interpolate(std::span<const double> table, double x) const {
    const Place at = locate(x);
    return table[at.below] + at.fraction * (table[at.above] - table[at.below]);
  }

 private:
  std::vector<double> nodes_;
};

}  // namespace varclock
