// The conditions of a model from `train`, which are the time, K0 and tau_c, and what they mean for its flow.
#pragma once

#include "host/model/scheduled/model_flow.hpp"
#include "host/model/surrogate.hpp"
#include "host/transport/laws/telegraph.hpp"

namespace varclock {

// In the law's span of time. Beyond these the telegraph law is linear, or quadratic, to a part in a thousand.
inline constexpr double kLeastTauC = 1e-4;
inline constexpr double kMostTauC = 1e3;

// The time comes first. Then K0 for a Student-t entrance, and last tau_c if the law's can be changed.
std::vector<Condition> conditions_of(const Problem& problem);
// Empty if it can be changed.
std::string why_tau_c_is_fixed(const Problem& problem);

// With a tau_c in the clock's units, which it checks.
TelegraphLaw telegraph_law(const Clock& clock, double tau_c);

// Another tau_c changes how soon the law's variance is added, and not how much, so the same flow serves.
struct Setting {
  // Refuses a value that the model does not serve.
  Setting(const Problem& problem, std::span<const double> place, FlowOptions options = {});

  double time;  // at which the trained law has added as much
  FlowOptions flow;
  double k0 = 0;
  Readout at;  // with the drift of the true time
};

// The exact ones of each column, in the user's units.
std::vector<Moments> moments_at(const Problem& problem, std::span<const double> place);

}  // namespace varclock
