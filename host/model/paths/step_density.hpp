// The density of a step under a model's network.
#pragma once

#include "host/model/paths/placed_paths.hpp"

namespace varclock {

using math::StepDensity;

// With no outputs it is the anchor's. It refers to the outputs.
inline StepDensity step_density(const StepNetwork& network, int dims, const Innovation& observed,
                                std::span<float> outputs) {
  return {
      network.widest, network.anchor_share, dims, observed, {outputs.empty() ? nullptr : outputs.data(), 1}};
}

}  // namespace varclock
