// Units, as UDUNITS-2 writes them: um, µm², eV/c, m s-1.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace varclock {

struct NameAndUnit {
  std::string name, unit;  // the first is in lower case
};

// Of "X [nm]" or "x (nm)". With `may_be_suffix`, also of "x_nm". The unit is empty if there is none.
NameAndUnit split_unit(std::string_view name, bool may_be_suffix = true);

bool is_unit(std::string_view text);

// False, with the values as they were, unless both are units of one dimension.
bool convert_units(std::span<double> values, std::string_view from, std::string_view to);

}  // namespace varclock
