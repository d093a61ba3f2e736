// A head says how a batch is drawn, and what a network's outputs mean. It is a type with
//
//   BatchSize size() const;
//   template <class Generator>
//   void draw(Index step, int member, Index begin, Index end, const HeadBatch&) const;
//   float loss(const HeadBatch&, Index row, int level, Planes outputs, Planes doutputs) const;
//   template <class Visit> void each_array(const Visit& visit);
//
// draw() makes the draws [begin, end) of one member's batch, from the step and the member alone. loss()
// returns one row's share of the batch's loss, and writes its gradient; rows and levels are counted through
// all members. each_array() calls visit(pointer, count) for all that it points to, so that a GPU can take a
// copy. kIsSmall promises 64 channels, and asks for float32. kernels/math/heads/all.hpp lists the heads.
#pragma once

#include "kernels/math/layout.hpp"
#include "kernels/math/planes.hpp"

namespace varclock::math {

// Of one member.
struct BatchSize {
  int levels, rows_per_level;
  int targets;  // for each row
  int draws;    // which are independent; one may give several rows

  VARCLOCK_INLINE Index rows() const { return Index{levels} * rows_per_level; }
};

struct HeadBatch {
  Conditions* levels;  // all zero, unless a head sets them
  float *inputs, *targets, *weights;
  Index* picked;  // for a head that looks its rows up again

  VARCLOCK_INLINE HeadBatch of_member(int member, const BatchSize& size, int input_count) const {
    const Index first = member * size.rows();
    return {levels + member * size.levels, inputs + first * input_count, targets + first * size.targets,
            weights + first, picked + first};
  }
};

}  // namespace varclock::math
