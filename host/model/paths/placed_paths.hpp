// A path model under one set of conditions, and one path's way through it.
#pragma once

#include "host/model/paths/missing_steps.hpp"
#include "host/model/paths/path_model.hpp"
#include "kernels/math/path_step.hpp"
#include "kernels/math/step_density.hpp"

namespace varclock {

struct PathState {
  std::vector<float> planes;
  Index age = 0;
  MissingSteps missing = {};
};

using math::Innovation;

class PlacedPaths {
 public:
  // The model must outlive this. Only the conditions that are no positions matter here.
  PlacedPaths(const PathModel& model, const Place& place);
  PlacedPaths(const PlacedPaths&) = delete;
  PlacedPaths& operator=(const PlacedPaths&) = delete;

  const math::PathRule& rule() const { return rule_; }
  // Whose law the paths keep, with the measured drift.
  const GaussianProcess& process() const { return process_; }
  bool serves(const Place& place) const;

  PathState start(const Place& place) const;
  // Fills in the network's inputs before the step, unless they are empty, and then takes the step in. It may
  // be the jump across a gap of several frames.
  Innovation observe(PathState& state, std::span<const double> step, std::span<float> inputs,
                     int frames = 1) const;
  // As MissingSteps::effects, in the process's units.
  Eigen::MatrixXd effects_of_gaps(const PathState& state, Index steps) const {
    return state.missing.effects(outer_, state.age, steps);
  }

 private:
  template <int kDims>
  double observe_among_gaps(PathState& state, const Eigen::Vector3d& x, int frames) const;
  void set_conditions();
  void set_network();

  const PathModel& model_;
  Place place_;
  Eigen::VectorXd of_cells_;
  GaussianProcess process_;
  GaussianProcess outer_;  // whose ladder gives the steps
  Eigen::Vector3d kept_ = Eigen::Vector3d::Ones();
  std::vector<math::LadderStage> measured_, stated_;
  math::PathRule rule_;
  float log_units_ = 0;
};

// Of moving averages that settle within the memory. Long paths then stay among those that training saw.
math::Rates rates_within(int memory);

}  // namespace varclock
