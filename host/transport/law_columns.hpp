// Which columns of a table are a law's time and variance, and how many axes that variance sums.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

struct LawColumns {
  int time, variance;
};

bool is_named_variance(const Column& column);
// As sigma_x, std and rms are.
bool is_named_deviation(const Column& column);

// The first two columns after a row index, unless their names say that they are something else. A name such
// as width is refused, unless it is known what the values are.
LawColumns recognise_law_columns(const Table& table, bool is_kind_known);

// The first column after a row index, or the time that follows it where that only counts.
int recognise_time_column(const Table& table);

// trackpy's imsd: a lag, and then a column for each particle, headed by its number.
bool has_column_for_each_particle(const Table& table);

// What the file itself shows: by the command that GROMACS records, or by columns that add up to the variance.
// 0 if it is known to be a sum over axes, but not over how many.
std::optional<int> summed_axes(const Table& table, int variance);

}  // namespace varclock
