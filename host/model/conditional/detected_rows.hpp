// Rows at one set of conditions, as a detector saw them, and their density under a learned model.
#pragma once

#include "host/model/conditional/detector_nodes.hpp"
#include "host/model/conditional/learned_flow.hpp"
#include "host/transport/binned_rows.hpp"

namespace varclock {

class DetectedRows {
 public:
  DetectedRows(const ConditionedRows& rows, const Response& response, bool is_fine);

  // `features` are those of one row.
  std::vector<double> log_densities(LearnedFlow& flow, std::span<const double> features) const;

 private:
  Samples rows_;
  // One coordinate has a distribution function, which makes it exact. Several need quadrature.
  std::optional<BinnedRows> bins_;
  std::optional<DetectorNodes> nodes_;
};

}  // namespace varclock
