// A trained model against what is known exactly. Times are in the user's units.
#pragma once

#include "host/surrogate/model_flow.hpp"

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

// Warns of times that the model does not resolve, and notes those at which the network has no part.
void check_times(const Model& model, Backend& backend, std::span<const double> times,
                 const FlowOptions& options);

}  // namespace varclock
