// Dates and times of day as numbers of seconds.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

inline constexpr double kDay = 86'400;  // in seconds

// Whether a column that was read as labels holds dates or times of day, in place of numbers. Digits such as
// 20240131 count only under the name of a date, or in a column that is known to hold times.
bool holds_dates(const Column& column, bool holds_times = false);

// Each cell's seconds since 1970, or since midnight if it has no date; NaN where it is missing. It takes ISO
// 8601, pandas' durations, months by name, and day, month and year in either order, where the column shows
// which.
std::vector<double> seconds_of(const Table& table, int column);
// Of one alone. Empty if it is none, or could be two.
std::optional<double> seconds_of(std::string_view text);
// As in 2024-01-31 13:05:00, to the millisecond.
std::string date_text(double seconds);

}  // namespace varclock
