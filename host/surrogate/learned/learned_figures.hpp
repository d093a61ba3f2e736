// Plots of a learned model.
#pragma once

#include "host/plot/figure.hpp"
#include "host/surrogate/learned/learned_model.hpp"

namespace varclock {

// The held-out gain of each round; the anchor along each condition; and the standardised rows beside the
// model.
Figure overview_figure(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// Histograms of a column of each set of samples.
Panel histogram_panel(std::span<const Samples> sets, std::span<const std::string> labels, int column);

}  // namespace varclock
