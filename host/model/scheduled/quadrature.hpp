// In one coordinate, a grid carried through the flow stands for the model's distribution with no sampling
// noise.
#pragma once

#include "host/base/numerics.hpp"
#include "host/model/scheduled/model_flow.hpp"

namespace varclock {

// Cells that each have their exact mass, so that no narrow peak can fall between nodes. The nodes rise.
Quadrature cell_quadrature(const Threads& threads, const Mixture& mixture, int cells);

// In the model's units.
struct CarriedGrid {
  std::vector<double> weights;
  std::vector<std::vector<double>> nodes;  // [time][node]
};

// Cells that the flow tears apart, as between two beams, are divided until that no longer shows in the
// moments.
CarriedGrid carry_grid(const Model& model, Backend& backend, std::span<const double> times,
                       const FlowOptions& options);

}  // namespace varclock
