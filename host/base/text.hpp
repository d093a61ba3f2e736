// Small operations on text: numbers in, and users' words safely out.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "kernels/math/portable.hpp"

namespace varclock {

std::string lowercase(std::string_view text);
// Also trims no-break spaces and stray byte-order marks.
std::string_view trim(std::string_view text);
// Trimmed, with each run of white space of any kind as one space.
std::string plain_text(std::string_view text);
std::vector<std::string> split(std::string_view text, char separator);
// At its commas, but for those within double quotes, which may start an item or follow its =.
std::vector<std::string> split_list(std::string_view text);
std::string join(std::span<const std::string> parts, std::string_view separator = ", ");

// A finite number and nothing else. Takes a plus, the typographic minus and Fortran's exponents.
std::optional<double> to_number(std::string_view text, char decimal_mark = '.');
// 1 for true and 0 for false, in any letter case.
std::optional<double> truth_of(std::string_view text);
// These throw InputError, which names `what`.
double parse_number(std::string_view text, std::string_view what);
std::vector<double> parse_numbers(std::string_view text, std::string_view what);
Index parse_integer(std::string_view text, std::string_view what, Index low, Index high);

// How many significant digits keep numbers from `low` to `high` apart to a thousandth of that range.
int digits_for(double low, double high, int fewest = 6);

// Shortened, and without control characters, for a message.
std::string excerpt(std::string_view text);
// One CSV cell that a spreadsheet will not run as a formula.
std::string csv_cell(std::string_view text);
std::string shell_word(std::string_view text);

std::string format_duration(double seconds);

}  // namespace varclock
