// Most of what a path does next does not depend on the direction in which it heads. So training also sees its
// rows turned at random, with one more input that says so. Real paths never have that input, and so a medium
// that does have a direction is still learned as it is.
#pragma once

#include "host/model/paths/placed_paths.hpp"

namespace varclock {

// Uniform among rotations. In one coordinate it is the mirror.
math::AxisMatrix random_rotation(int dims, math::Stream<>& stream);

// Of the summary's inputs, and the innovation that follows them.
void turn_row(int dims, const math::AxisMatrix& rotation, std::span<float> inputs, Innovation& next);

}  // namespace varclock
