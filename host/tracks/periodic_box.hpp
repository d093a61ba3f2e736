// Positions out of the periodic box that a simulation's file gives for each frame.
#pragma once

#include "host/formats/table.hpp"

namespace varclock {

// Each step ends in an image of the box of its last frame. So a box that breathes does not move an atom by
// the number of its image (von Bülow, Bullerjahn and Hummer, 2020).
void unwrap_from_boxes(const Context& context, Table& table, int track, int frame);

}  // namespace varclock
