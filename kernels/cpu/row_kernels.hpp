// A path's step, a learned map and the jobs as SIMD loops, for one instruction set. Arrays are
// [number][kPlaneRows].
#pragma once

#include "kernels/cpu/machine.hpp"
#include "kernels/math/jobs/all.hpp"
#include "kernels/math/path_step.hpp"
#include "kernels/math/shape_map.hpp"

namespace varclock::cpu {

struct PathPiece {
  const math::PathRule& rule;
  float *state, *inputs, *outputs, *steps;
  int count;
  std::uint64_t seed;
  Index first;
};

struct RowKernels {
  void (*describe_paths)(const PathPiece& piece, Index age);
  void (*draw_paths)(const PathPiece& piece, Index age, Index step);
  void (*map_rows)(const math::MapRows& rows, int count, int coordinate, bool to_noise);
  void (*map_gradient)(const math::MapRows& rows, int count, int coordinate, float* scores, bool of_density);
  void (*run_job)(const math::AnyJob& job, Index first, double* sums);
};

const RowKernels& row_kernels(std::int64_t target);

}  // namespace varclock::cpu
