// Takes a few particles through the stages of a route with the network at each, all on one thread and in its
// cache.
#pragma once

#include "kernels/cpu/network.hpp"
#include "kernels/cpu/point_kernels.hpp"

namespace varclock::cpu {

class DenseSolver {
 public:
  // All must outlive it.
  DenseSolver(const PointKernels& kernels, const PullForm& form, const Route& route, Network& network);

  // At most kPlaneRows particles, numbered from `first`. The network is conditioned on the levels from
  // `first_level` on. A `trail` gets the planes of x before each stage.
  void advance(int begin, int end, int first_level, Index first, int count, float* x, float* log_volume,
               float* trail = nullptr);

 private:
  static float* plane(Floats& planes, int number) { return &planes[Index{number} * kPlaneRows]; }
  // Unit vectors need no more than one set of planes, as each is along its own axis.
  int probe_sets() const {
    return route_.probes.random ? route_.probes.count : std::min(1, route_.probes.count);
  }
  void evaluate(const Level& level, int group, int count);
  void take_stage(int number, Index first, int count, float* log_volume);

  const PointKernels& kernels_;
  const PullForm& form_;
  const Route& route_;
  Network& network_;
  int dims_ = form_.dims;
  std::array<math::Axis, kMaxDims> axes_{};
  Floats x_, base_, inputs_, outputs_, probes_, input_tangents_, output_tangents_, xi_, mixture_;
};

}  // namespace varclock::cpu
