// A learned model's own error, from rows that it was not trained on. At a run's true conditions the slopes s
// of its rows' ln p should average to 0. With J = mean(s s^T), the error is the scatter over runs of
//   J^(-1/2) mean(s),
// less its sampling noise. It is taken to grow towards the ends of a range, as a fitted cubic's does. Rows
// that are not runs are taken in parts along the leading condition.
#pragma once

#include "host/model/conditional/learned_model.hpp"
#include "host/model/likelihood.hpp"

namespace varclock {

Calibration calibration_of(const LearnedModel& model, Backend& backend, const ConditionedRows& held_out,
                           bool has_own_groups);

// For a fit of the conditions `free` to the rows `observed`, at the features `best`, or else on average over
// their range.
ModelError error_from_runs(const LearnedModel& model, const ConditionedRows& observed,
                           const std::vector<int>& free, const Eigen::VectorXd& best = {});

// The number of rows whose sampling error is that of the model's distribution at one set of conditions.
double rows_like_model(const LearnedModel& model, const Place& place);

// Rows with equal conditions, if there are few such sets; otherwise equal shares along the model's leading
// condition.
std::vector<std::vector<Index>> parts_of(const LearnedModel& model, const ConditionedRows& rows,
                                         Index most_cells, Index shares);

}  // namespace varclock
