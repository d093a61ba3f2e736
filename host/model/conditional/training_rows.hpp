// A user's rows, made ready to be learned from.
#pragma once

#include "host/base/conditioned_rows.hpp"
#include "kernels/context.hpp"

namespace varclock {

inline constexpr Index kMinLearnedRows = 20;

struct TrainingRows {
  // Refuses rows from which no density can be learned. Spreads values that lie on a grid over their pixels.
  TrainingRows(const Context& context, ConditionedRows given, std::uint64_t seed);

  // Their groups are the units that are held out whole: the user's, or else stretches of the file, since
  // neighbours may depend on each other. Units are numbered from 0.
  ConditionedRows all;
  bool has_own_groups;
  std::vector<double> pixels;
  std::uint32_t fingerprint;

  // One unit of every five is held out. The rest are numbered again.
  ConditionedRows part(bool held_out) const;

 private:
  std::vector<bool> is_held_out_;
};

// The spacing of the grid on which values lie, or 0.
double pixel_of(std::span<const double> values);

// Adds a uniform offset within each column's pixel.
void spread_over_pixels(Samples& samples, std::span<const double> pixels, std::uint64_t seed);

}  // namespace varclock
