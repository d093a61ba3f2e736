// The CPU back end.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kernels/backend.hpp"

namespace varclock::cpu {

std::unique_ptr<Backend> make_backend();

// The instruction sets that this build and this CPU share, best first.
std::vector<std::string> simd_targets();
// Makes later trainings and flows use one of them; an empty name restores the best. False if there is none
// such.
bool use_simd_target(const std::string& name);

std::unique_ptr<Training> make_training(TrainingPlan plan, TrainingState state);
std::unique_ptr<Flow> make_flow(const FlowPlan& plan);
std::unique_ptr<Tracer> make_tracer(const FieldGrid& grid, std::span<const float> values);

}  // namespace varclock::cpu
