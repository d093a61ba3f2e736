// A trained model against what is known exactly. Times are in the user's units.
#pragma once

#include "host/model/scheduled/model_flow.hpp"

namespace varclock {

// At the column where each is worst.
struct Discrepancy {
  double time = 0;
  double distance = 0;        // Kolmogorov and Smirnov's, from the exact marginal
  double variance_ratio = 1;  // the model's over the law's
};

// In one coordinate these have no sampling noise. In several, what could be noise is taken off.
std::vector<Discrepancy> discrepancies(const Model& model, Backend& backend, std::span<const double> times,
                                       const FlowOptions& options = {});

// Over the whole law. Warns where the model is off, and returns why it is of no use if it is far off.
std::optional<std::string> check_training(const Model& model, Backend& backend);

// There the network has no part.
void note_end_of_law(const Context& context, const Model& model, std::span<const double> times);

// The same, and warns of times that the model does not resolve.
void check_times(const Model& model, Backend& backend, std::span<const double> times,
                 const FlowOptions& options);

}  // namespace varclock
