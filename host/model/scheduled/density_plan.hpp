// The steps that a row in one coordinate takes to the end of the law, for `logp` and for a fit alike.
#pragma once

#include "host/model/scheduled/model_flow.hpp"

namespace varclock {

// A model that serves a range of K0 needs its network again on every call, so its stages should be few. Where
// its flow is smooth, one step of fourth order does the work of ten of Heun's. Steps that the user chose are
// Heun's.
bool takes_fourth_order(const Model& model, const FlowOptions& options);

// `options` are as the user gave them.
RoutePlan density_plan(const Model& model, FlowOptions options, double variance, bool in_tail,
                       double end = 1);

}  // namespace varclock
