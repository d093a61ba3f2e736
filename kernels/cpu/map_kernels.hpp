// The formulas of a learned map as SIMD loops, for one instruction set. Arrays are [number][kPlaneRows].
#pragma once

#include "kernels/cpu/machine.hpp"
#include "kernels/math/shape_map.hpp"

namespace varclock::cpu {

struct MapPiece {
  int dims, count;
  float *points, *inputs, *outputs, *work;
};

struct MapKernels {
  void (*carry)(const MapPiece& piece, int coordinate, bool to_noise);
};

const MapKernels& map_kernels(std::int64_t target);

}  // namespace varclock::cpu
