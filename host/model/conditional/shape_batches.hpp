// Batches that teach a network the shape that an anchor leaves, by flow matching (Lipman et al., 2023). A
// row's normal scores u and normal noise e give z = u cos a + e sin a, and the target is dz/da = e cos a - u
// sin a.
#pragma once

#include "host/model/conditional/learned_model.hpp"

namespace varclock {

class ShapeBatches {
 public:
  // `scores` are the rows' normal scores, [row][column]. They come from the anchor as it was fitted, so that
  // a law does not change the shape.
  ShapeBatches(const Threads& threads, const LearnedModel& model, const ConditionedRows& rows,
               std::span<const float> scores);

  // Depends on nothing but the model's seed and the step.
  // With `is_shared` the conditions are all 0, so that one shape serves them all.
  RowBatch operator()(Index step, bool is_shared = false) const;

 private:
  void draw(Index step, int slot, bool is_shared, RowBatch& batch) const;

  Threads threads_;
  std::vector<ConditionScale> scales_;
  std::uint64_t seed_;
  int dims_, width_, inputs_;  // of rows_, and of the network
  std::vector<float> rows_;    // u, then the features
  std::vector<double> shares_;
  std::vector<Tails> tails_;  // of each column; normal where its score is not that of its tails alone
};

}  // namespace varclock
