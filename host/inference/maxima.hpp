// The maxima of a likelihood, and the errors at the highest. Fits, posteriors and coverage all start here.
#pragma once

#include "host/inference/profile.hpp"
#include "host/inference/sandwich.hpp"

namespace varclock {

struct Maxima {
  explicit Maxima(Likelihood& likelihood);

  std::vector<Summit> all;  // the highest first
  Sandwich errors;

  const Summit& best() const { return all[0]; }
};

}  // namespace varclock
