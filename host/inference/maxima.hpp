// The maxima of a likelihood, and the errors at the highest. Fits, posteriors and coverage all start here.
#pragma once

#include <map>

#include "host/inference/profile.hpp"
#include "host/inference/sandwich.hpp"

namespace varclock {

struct Maxima {
  // The search of a periodic parameter is then one turn: about the highest maximum, unless `centres` has a
  // value for its condition.
  explicit Maxima(Likelihood& likelihood, const std::map<int, double>& centres = {});

  std::vector<Summit> all;  // the highest first
  Sandwich errors;

  const Summit& best() const { return all[0]; }
};

}  // namespace varclock
