// A coordinate's support, as users see it.
#pragma once

#include <span>
#include <string>

#include "kernels/math/support.hpp"

namespace varclock {

bool is_sound(const Support& support);
// Says how many of a column's values it does not contain. Empty if it contains all.
std::string fault_among(const Support& support, const std::string& column, std::span<const double> values);
// Such as "in whole counts from 0" or "from 0 to 1, on a logit scale".
std::string describe(const Support& support);

}  // namespace varclock
