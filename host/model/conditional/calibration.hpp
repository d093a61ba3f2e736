// A learned model's own error in a fit. A run whose true conditions are known would be fitted at an offset
//   d = J^-1 mean(s),
// with s a row's slope of ln p and J = mean(s s^T). The error is the scatter of d over runs, less its
// sampling noise.
#pragma once

#include "host/model/conditional/learned_model.hpp"
#include "host/model/likelihood.hpp"

namespace varclock {

Calibration calibration_of(const LearnedModel& model, Backend& backend, const ConditionedRows& held_out,
                           bool has_own_groups);

// For a fit of the conditions `free` to the rows `observed`, which hold the estimate. `root` is one row's
// information to the power -1/2.
ModelError error_from_runs(const LearnedModel& model, const ConditionedRows& observed,
                           const std::vector<int>& free, const Eigen::MatrixXd& root);

// Rows with equal conditions, if there are few such sets; otherwise equal shares along the model's leading
// condition.
std::vector<std::vector<Index>> parts_of(const LearnedModel& model, const ConditionedRows& rows,
                                         Index most_cells, Index shares);

}  // namespace varclock
