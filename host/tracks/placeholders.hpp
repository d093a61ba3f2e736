// Zeros that stand for no position.
#pragma once

#include "host/tracks/spot.hpp"
#include "kernels/context.hpp"

namespace varclock {

// A receiver with no fix writes 0° N, 0° E. Such a spot is a gap, unless its track passes near there.
void drop_empty_fixes(const Context& context, std::vector<Spot>& spots, const std::string& name);

// Tracks that jump to the origin at an end and stay there were padded to one length.
void refuse_padding(std::span<const Spot> spots, const std::string& name);

}  // namespace varclock
