// A learned model on plain arrays.
#pragma once

#include "host/model/conditional/learned_flow.hpp"
#include "host/model/row_worker.hpp"

namespace varclock {

// For a CPU's back end. Both must outlive it.
std::unique_ptr<RowWorker> learned_worker(const LearnedModel& model, Backend& backend);

// With the gradient along the conditions themselves, and not their features. The flow is on the CPU.
void densities_with_gradient(const LearnedModel& model, LearnedFlow& flow, std::span<const double> conditions,
                             const FeatureRows& rows, const RowDensities& found);

}  // namespace varclock
