// Where the training rows lie among all sets of conditions, so that a question far from them gets a warning.
#pragma once

#include "host/model/conditional/condition_scale.hpp"

namespace varclock {

struct SeenConditions {
  std::vector<float> features = {};  // [place][condition]: a sample of the rows', and any that it would miss
  double radius = 0;                 // new rows like the training rows seldom lie further from all of these
};

// With `by_groups`, a new row is taken to be of a new group.
SeenConditions seen_conditions_of(std::span<const ConditionScale> scales, const ConditionedRows& rows,
                                  bool by_groups);

// The rows of `conditions`, [row][condition], that lie within every condition's range and yet near no
// training row. The distance is Mahalanobis's, so it is long across a narrow band of rows. A condition that
// was stepped through a few values counts as the nearest of them, since a model is meant to interpolate
// there.
std::vector<Index> unseen_rows(const Threads& threads, std::span<const ConditionScale> scales,
                               const SeenConditions& seen, std::span<const double> conditions);

}  // namespace varclock
