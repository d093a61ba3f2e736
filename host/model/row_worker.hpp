// Draws and densities of rows that each have their own conditions, on one thread. All is in the user's units,
// row by row. Temporaries come from the back end's context, so that a program can keep them off the heap.
#pragma once

#include <span>

#include "kernels/math/portable.hpp"

namespace varclock {

// The last two are both empty, or get the gradient. It is NaN along a value that has none.
struct RowDensities {
  std::span<double> logs, by_values = {}, by_conditions = {};

  bool has_gradient() const { return !by_values.empty(); }
  // Of the rows from `begin` to `end`.
  RowDensities part(Index begin, Index end) const {
    const auto of = [&](std::span<double> all) {
      const std::size_t width = all.size() / logs.size();
      return all.subspan(begin * width, (end - begin) * width);
    };
    return {of(logs), of(by_values), of(by_conditions)};
  }
};

class RowWorker {
 public:
  static constexpr Index kMostRows = 192;  // of a call

  virtual ~RowWorker() = default;

  // Each row has a uniform number for each column, and one more.
  virtual void draw(std::span<const double> conditions, std::span<const double> uniforms,
                    std::span<double> values) = 0;
  virtual void densities(std::span<const double> conditions, std::span<const double> values,
                         const RowDensities& found) = 0;
};

}  // namespace varclock
