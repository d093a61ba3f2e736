// A user's rows, made ready to be learned from.
#pragma once

#include <map>
#include "host/base/conditioned_rows.hpp"
#include "host/model/conditional/support.hpp"
#include "kernels/context.hpp"

namespace varclock {

inline constexpr Index kMinLearnedRows = 20;

struct TrainingRows {
  // Refuses rows from which no density can be learned. Spreads values that lie on a grid over their pixels.
  TrainingRows(const Context& context, ConditionedRows given, std::uint64_t seed,
               const std::map<std::string, Support>& declared = {});

  // Their groups are the units that are held out whole: the user's, or else stretches of the file, since
  // neighbours may depend on each other. Units are numbered from 0, and each five in turn go to the five
  // folds in a random order.
  ConditionedRows all;
  bool has_own_groups;
  std::vector<Support> supports;  // of each column, as declared
  std::vector<double> pixels;
  std::uint32_t fingerprint;

  // The first fold is held out while the shape is judged. Its units are numbered again.
  ConditionedRows held_out() const;
  ConditionedRows not_held_out() const;
};

// The spacing of the grid on which values lie, or 0.
double pixel_of(std::span<const double> values);

// Adds a uniform offset within each column's pixel. With `supports`, a value that would leave its own is
// mirrored.
void spread_over_pixels(Samples& samples, std::span<const double> pixels, std::uint64_t seed,
                        std::span<const Support> supports = {});

}  // namespace varclock
