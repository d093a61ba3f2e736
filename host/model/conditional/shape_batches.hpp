// Batches that teach a network the shape that an anchor leaves, by flow matching (Lipman et al., 2023). A
// standardised row u and normal noise e give z = u cos a + e sin a, and the target is dz/da = e cos a - u sin
// a.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

class ShapeBatches {
 public:
  // Standardises the rows by the fitted anchor, so that a law does not change their shape.
  ShapeBatches(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows);

  // Depends on nothing but the model's seed and the step.
  RowBatch operator()(Index step) const;

 private:
  void draw(Index step, int slot, RowBatch& batch) const;

  Threads threads_;
  std::vector<ConditionScale> scales_;
  std::uint64_t seed_;
  int dims_, width_;
  std::vector<float> rows_;  // u, then the features
  std::vector<double> shares_;
};

}  // namespace varclock
