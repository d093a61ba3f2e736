// Numbers with units, such as 461um, 100kG and 3MeV.
#pragma once

#include <optional>
#include <string_view>

namespace varclock {

// Empty unless the text is a number and a unit of the same dimension.
std::optional<double> quantity_in(std::string_view text, std::string_view unit);

enum class Dimension { kLength, kField, kEnergy };

// In metres, tesla or electronvolts. Refuses a bare number, naming `what` and giving an example.
double parse_quantity(std::string_view text, Dimension dimension, std::string_view what);

}  // namespace varclock
