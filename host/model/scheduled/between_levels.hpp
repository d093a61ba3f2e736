// The flow of several coordinates to or from any time, on one thread. The network is called only at the
// levels of the solver's grid. Between two of them its speed is taken as linear in rho, as Heun's method
// takes it.
#pragma once

#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/instant.hpp"

namespace varclock {

namespace cpu {
class RowSolver;
}

// A call takes up to kMostRows rows of one instant, in the model's units.
class BetweenLevels {
 public:
  static constexpr Index kMostRows = 192;

  // The model and the back end, which is a CPU of one thread, must outlive it.
  BetweenLevels(const Model& model, Backend& backend, const FlowOptions& options, bool is_for_draws);
  ~BetweenLevels();

  void draw_at_end(std::uint64_t seed, Index number, std::span<float> point);
  void carry_back(const Instant& instant, std::span<float> points);
  // It uses the points up.
  void densities(const Instant& instant, std::span<float> points, bool with_gradient,
                 std::span<Clockwork::Density> found);

 private:
  // The stages from the end of the law to the instant, or from the instant on.
  void plan_from(const Instant& instant);

  Backend& backend_;
  int dims_;
  double smoothness_;
  std::vector<double> variances_, rhos_;  // of each level, and [level][dims]
  std::vector<Stage> whole_steps_, stages_, rates_;
  std::unique_ptr<cpu::RowSolver> solver_;
  std::optional<TerminalDensity> terminal_;
};

}  // namespace varclock
