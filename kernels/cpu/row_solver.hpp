// A few rows at a time, on one thread, through any stages among a route's levels, and back for the gradient
// of their density. It allocates only for a longer way than any before.
#pragma once

#include "kernels/cpu/dense_solver.hpp"

namespace varclock::cpu {

// At most kPlaneRows rows, as [row][dims]. Stages are [stage][dims].
class RowSolver {
 public:
  // Of the route it takes the levels and their mixtures. The plan's entrance must outlive this.
  RowSolver(const Machine& machine, const FlowPlan& plan, Route route);
  RowSolver(const RowSolver&) = delete;
  RowSolver& operator=(const RowSolver&) = delete;

  void draw(int level, std::uint64_t seed, Index first, std::span<float> points);
  // `log_volumes` is empty, or gains ln |det| of each row's Jacobian.
  void carry(std::span<const Stage> stages, std::span<float> points, std::span<float> log_volumes);
  // The same with no volumes, for pull_back().
  void carry_with_trail(std::span<const Stage> stages, std::span<float> points);
  // Turns the gradient of a function of the ends into that of it plus the volume, at the starts. `rates` are
  // the derivatives of the first stages along some parameter, and `along` gains the whole's.
  void pull_back(std::span<float> gradients, std::span<float> log_volumes, std::span<const Stage> rates,
                 std::span<float> along);

 private:
  void advance(std::span<const Stage> stages, std::span<float> points, float* log_volumes, float* trail);
  void undo_stage(int number, int count, float* log_volumes, const Stage* rates, float* along);

  Threads threads_;  // its work is one task of these, since the network's scratch goes by the thread's number
  const PointKernels& kernels_;
  PullForm form_;
  int dims_ = form_.dims;
  Index size_ = Index{dims_} * kPlaneRows;
  Floats weights_;
  std::span<const float> entrance_;
  std::span<const double> shares_;
  Route route_;
  Network network_;
  DenseSolver solver_;
  // Planes. Those that begin with "of" hold gradients.
  Floats trail_, inputs_, outputs_, ones_, slopes_, mixture_;
  Floats of_x_, of_base_, of_pulls_, of_outputs_, of_slopes_, of_inputs_, of_mixture_;
  std::vector<math::PullJets> jets_;
};

}  // namespace varclock::cpu
