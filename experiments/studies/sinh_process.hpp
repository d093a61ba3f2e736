// A synthetic process with a known density: x = sinh(a), with a = mu t + w e and w^2 = 0.05^2 + s^2 t, and
// y = t a^2 + 0.3 w e'. Each further coordinate is sqrt(t) tanh(3 z) / 2 + 0.3 w e'', with z the one
// before it. The conditions are s, mu and t.
#pragma once

#include <array>

#include "host/base/conditioned_rows.hpp"

namespace varclock {

// Each run draws s from 0.3 to 1 and mu from -1 to 1, is a group, and has `rows` rows at each of 8 times from
// 0.02 to 1. Runs are numbered from `first_run`, and one number always gives the same run.
ConditionedRows sinh_runs(int dims, Index first_run, Index runs, Index rows, std::uint64_t seed = 0);

std::vector<double> sinh_log_density(const ConditionedRows& rows);

// Of the exact likelihood's 95% intervals for s and for mu, from its curvature at the rows' own conditions.
std::array<double, 2> sinh_exact_widths(const ConditionedRows& rows);

}  // namespace varclock
