// Plots of a learned model.
#pragma once

#include "host/model/conditional/learned_model.hpp"
#include "host/plot/figure.hpp"

namespace varclock {

// The held-out gain of each round; the anchor along each condition; and the standardised rows beside the
// model.
Figure overview_figure(const LearnedModel& model, Backend& backend, const ConditionedRows& rows);

// Histograms of a column of each set of samples.
Panel histogram_panel(std::span<const Samples> sets, std::span<const std::string> labels, int column);

}  // namespace varclock
