// The panels of a validation that set each row beside its own draws.
#pragma once

#include "host/model/verdict.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

// Of ranks that should be uniform, with the band of two standard errors.
Panel rank_panel(const std::string& title, std::span<const std::string> names,
                 std::span<const std::vector<double>> ranks);

// The ranks, predicted against true values, pairs of columns, and the derived quantities.
std::vector<Panel> joint_panels(const ValidationResult& result);

}  // namespace varclock
