// A network's weights for passes of one row at a time. Channel i of group g lies at 8 i + g, so that a vector
// holds one channel of each group.
#pragma once

#include "kernels/cpu/aligned.hpp"
#include "kernels/cpu/network_kernels.hpp"

namespace varclock::cpu {

class RowWeights {
 public:
  bool has_weights() const { return !weights_.empty(); }
  void forget_weights() { weights_.clear(); }
  // These take them from a pass of tiles.
  void set_weights(const Pass& pass);
  void set_levels(const Pass& pass);

  // At one of its levels.
  Pass reordered(Pass pass, Index level) const;

 private:
  Floats weights_, transposed_, through_, folded_;
};

}  // namespace varclock::cpu
