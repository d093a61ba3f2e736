// The network, score and loss in plain double precision. It shares no formula with the kernels.
#pragma once

#include <span>
#include <vector>

#include "kernels/backend.hpp"

namespace varclock::test {

using Doubles = std::vector<double>;

struct Reference {
  NetworkShape net;
  PullForm form;
  Doubles weights;

  // rows is [row][dims], all at one level.
  Doubles forward(double time_feature, const Doubles& conditions, const Doubles& rows) const;
  Doubles score(const Level& level, const Doubles& x) const;
  double loss(const Batch& batch, const BatchShape& shape, double tail_power) const;
};

// Of a fitted mixture in two coordinates, with these variances added, by differences of its density.
Doubles mixture_score(const std::vector<float>& mixture, const Doubles& noise, const Doubles& x);

}  // namespace varclock::test
