// A user's rows, made ready to be learned from.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

inline constexpr Index kMinLearnedRows = 20;

struct TrainingRows {
  // Refuses rows from which nothing can be learned. Spreads values that lie on a grid over their pixels, and
  // makes copies of a row one row with their weight.
  TrainingRows(const Context& context, ConditionedRows given, const LearnOptions& options);

  // Their groups are the units that are held out whole: the user's, or else stretches of the file, since
  // neighbours may depend on each other. Units are numbered from 0, and each five in turn go to the five
  // folds in a random order.
  ConditionedRows all;
  bool has_own_groups;
  Anchor blank;  // with the basis, and with each column's support and point masses, as declared or found
  std::vector<double> pixels;
  std::uint32_t fingerprint;

  // The first fold is held out while the shape is judged. Its units are numbered again.
  ConditionedRows held_out() const;
  ConditionedRows not_held_out() const;
};

}  // namespace varclock
