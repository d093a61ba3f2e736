// The formulas of a path's step as SIMD loops, for one instruction set. Arrays are [number][kPlaneRows].
#pragma once

#include "kernels/cpu/machine.hpp"
#include "kernels/math/path_step.hpp"

namespace varclock::cpu {

struct PathPiece {
  const math::PathRule& rule;
  float *state, *inputs, *outputs, *steps;
  int count;
  std::uint64_t seed;
  Index first;
};

struct PathKernels {
  void (*describe)(const PathPiece& piece, Index age);
  void (*draw)(const PathPiece& piece, Index age, Index step);
};

const PathKernels& path_kernels(std::int64_t target);

}  // namespace varclock::cpu
