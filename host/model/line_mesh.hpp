// In one coordinate, rows that share their conditions share a smooth map. So the flow is solved only at the
// nodes of a mesh in asinh(x / scale), about the cells that hold rows, and the rows are interpolated.
#pragma once

#include <functional>
#include <span>

#include "kernels/threads.hpp"

namespace varclock {

// Replaces the points by their images. `log_volumes` is empty, or is 0 and gets the logarithm of the map's
// slope.
using LineSolve = std::function<void(std::span<float> points, std::span<float> log_volumes)>;

// The same as `solve`, to about 1e-4. A cell in which the map bends sharply is divided, and at last its rows
// are solved.
void carry_on_mesh(const Threads& threads, const LineSolve& solve, float scale, std::span<float> points,
                   std::span<float> log_volumes);

}  // namespace varclock
