// A network that is right about each step can still miss the variance law by several per cent, since its
// small errors add up along a path. So its paths are measured, and a causal filter is fitted that gives them
// the law (kernels/math/path_step.hpp). Being causal and linear, it leaves forecasts and the density exact.
#pragma once

#include "host/model/paths/path_draws.hpp"

namespace varclock {

struct Reanchored {
  Eigen::VectorXd numbers;  // of each axis's math::Reanchoring
  double miss;  // the largest that is left on the paths that it was fitted to, as a share of the law
};

// At the conditions that `starts` share. The model has no re-anchoring yet. `paths` of the memory's length
// are drawn, and as many steps in longer ones.
Reanchored reanchored(const PathModel& model, PathDrawer& drawer, const std::vector<Place>& starts,
                      Index paths, std::uint64_t seed);

}  // namespace varclock
