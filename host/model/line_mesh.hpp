// In one coordinate, rows that share their conditions share a smooth map. So the flow is solved only at the
// nodes of a mesh in asinh(x / scale), about the cells that hold rows, and the rows are interpolated.
#pragma once

#include <functional>
#include <span>

#include "kernels/threads.hpp"

namespace varclock {

// Replaces the points by their images. `figures` is [point][figure], and is 0 or empty. The first figure is a
// logarithm, such as that of the map's slope, and any others are slopes of order 1.
using LineSolve = std::function<void(std::span<float> points, std::span<float> figures)>;

// The same as `solve`, to about 1e-4. A cell in which the map bends sharply is divided, and at last its rows
// are solved.
void carry_on_mesh(const Threads& threads, const LineSolve& solve, float scale, std::span<float> points,
                   std::span<float> figures);

}  // namespace varclock
