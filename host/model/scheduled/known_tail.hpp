// Far out, where training meets almost no points, a Student-t entrance fixes the score. There the closed form
// takes over from the network, for given rows in one coordinate under the Gaussian kernel.
#pragma once

#include "host/model/scheduled/model_flow.hpp"
#include "kernels/math/dual.hpp"

namespace varclock {

// The share of the score that is the closed form's, where z = x / r has this log density.
template <class T>
T known_share(T log_density) {
  constexpr double kTailBegins = -11.5;
  constexpr double kTailRules = -14;
  const T depth = math::clamp((log_density - kTailBegins) / (kTailRules - kTailBegins), 0.0F, 1.0F);
  return depth * depth * (3.0 - depth * 2.0);
}

// Rows in the tail move fast, and take finer steps.
FlowOptions in_known_tail(FlowOptions options);

// Rows beyond this distance from 0, in the model's units, are that far out or may get there. It is infinite
// if the model has no known tail, or if no row lies beyond `farthest`.
double known_tail_edge(const Model& model, double variance, double k0, double farthest);

// Whether each row, in the user's units, is beyond the edge.
std::vector<bool> rows_in_known_tail(const Model& model, const Readout& at, std::span<const double> rows,
                                     const FlowOptions& options);

// Replaces the network's output at the route's knots by that which gives the closed-form score: in the known
// tail, or with `everywhere` at all of them.
void apply_known_score(const Threads& threads, const Model& model, double k0, bool everywhere, Route& route);

}  // namespace varclock
