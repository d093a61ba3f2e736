// The learned model that every back end is checked on.
#pragma once

#include "host/model/conditional/learned_flow.hpp"
#include "host/model/conditional/shape_rows.hpp"
#include "nn/parameters.hpp"
#include "tests/backend/cases.hpp"

namespace varclock::test {

inline constexpr Support kSupports[] = {{},
                                        {.low = 0.5},
                                        {.low = -1, .high = 2},
                                        {.low = 0.5, .is_logarithmic = true},
                                        {.high = 3, .is_logarithmic = true},
                                        {.low = -1, .high = 2, .is_logarithmic = true},
                                        {Support::Kind::kCircle, 1, 5},
                                        {Support::Kind::kCounts, 0},
                                        {Support::Kind::kCounts, 1, 6, true}};

inline ConditionedRows conditioned_samples() {
  return {synthetic_samples(200, 2, 1), {"c"}, normals(200, 2)};
}

inline LearnedModel random_learned_model() {
  const ConditionedRows rows = conditioned_samples();
  const std::vector<Index> units = first_rows(rows.rows());
  LearnedModel model{rows.samples.columns,
                     fit_anchor(kSilent, Basis({scale_of("c", rows.conditions)}), rows,
                                std::vector<std::uint64_t>(units.begin(), units.end()))};
  model.net = {2, 64, 1, 3, 0};
  model.weights = initial_weights(model.net, 3, false);
  model.solver_steps = 4;
  return model;
}

inline LearnedModel random_learned_map() {
  LearnedModel model = random_learned_model();
  model.shape = ShapeKind::kMap;
  model.net.dims = math::kMapOutputs;
  model.weights = initial_weights(model.net, 3, false);
  return model;
}

}  // namespace varclock::test
