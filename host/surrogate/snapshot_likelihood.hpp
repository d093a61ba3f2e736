// The total log likelihood of one snapshot, as a function of the added variance and K0, with its slopes.
#pragma once

#include "host/surrogate/journey.hpp"
#include "host/surrogate/profile.hpp"

namespace varclock {

struct Snapshot {
  double time;
  Samples samples;
};

enum class Slope { kNone, kLogK0, kVariance };

// In one coordinate the rows are first gathered onto nodes with cubic weights, so an evaluation costs the
// same for any number of rows. Slopes are then carried through the flow in forward mode.
class SnapshotLikelihood {
 public:
  // The model, the back end and the samples must outlive this.
  SnapshotLikelihood(const Model& model, Backend& backend, const Samples& samples,
                     const FlowOptions& options);

  // `variance` is normalised. The value is for a density in the user's units.
  Evaluation evaluate(double variance, double k0, Slope slope) const;

 private:
  void gather_onto_nodes();
  Evaluation on_nodes(double variance, double k0, Slope slope) const;
  Evaluation on_rows(double variance, Slope slope) const;

  const Model& model_;
  Backend& backend_;
  const Samples& samples_;
  FlowOptions options_;
  std::unique_ptr<Flow> flow_;
  int knots_ = 0;
  std::vector<double> nodes_, weights_;
};

}  // namespace varclock
