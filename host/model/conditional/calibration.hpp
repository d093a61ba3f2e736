// A learned model's own error in a fit, from how far its likelihood pulls held-out runs from their true
// conditions.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

Calibration calibration_of(const LearnedModel& model, Backend& backend, const ConditionedRows& held_out,
                           bool has_own_groups);

// For a fit of the conditions `free` to the rows `observed`, which hold the estimate.
struct ModelError {
  // Of the estimate, [condition][condition]: in features, and in units in which one row's information is the
  // identity.
  std::vector<double> covariance, whitened;
  double freedom = 1;
  double misfit = 0;  // the largest of any held-out rows, beyond chance
};

ModelError model_error(const LearnedModel& model, const ConditionedRows& observed,
                       const std::vector<int>& free);

// Rows with equal conditions, if there are few such sets; otherwise equal shares along the model's leading
// condition.
std::vector<std::vector<Index>> parts_of(const LearnedModel& model, const ConditionedRows& rows,
                                         Index most_cells, Index shares);

}  // namespace varclock
