// What a column's repeated values mean: point masses, counts, or a grid on which a continuous value was
// rounded.
#pragma once

#include "host/model/conditional/anchor.hpp"

namespace varclock {

// The values that stand out from their neighbours by how often they come. With `is_category`, or if there are
// only a few, all of them.
Masses masses_of(std::span<const double> values, std::span<const double> weights, bool is_category);

// Whole numbers whose spread is not so large that their grid is lost in it.
bool are_counts(std::span<const double> values);

// The spacing of the grid on which values lie, or 0.
double pixel_of(std::span<const double> values);

// Adds a uniform offset within each column's pixel, but not to a point mass. A value that would leave its
// support is mirrored.
void spread_over_pixels(Samples& samples, std::span<const double> pixels, std::uint64_t seed,
                        const Anchor& anchor);

// In standard deviations. Finer rounding does no harm.
inline constexpr double kFinestPixel = 0.005;

}  // namespace varclock
