// What the files of this folder give the back end.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/cpu/machine.hpp"

namespace varclock::cpu {

std::unique_ptr<Training> make_training(const Machine& machine, const TrainingPlan& plan,
                                        std::span<const Member> members);
std::unique_ptr<Training> make_regression(const Machine& machine, const RegressionPlan& plan,
                                          const TrainingState& state);
std::unique_ptr<Training> make_head_training(const Machine& machine, const NetworkShape& net,
                                             const math::AnyHead& head, std::span<const Member> members);
// Each has a task of `threads`.
std::unique_ptr<Training> together(Threads threads, std::vector<std::unique_ptr<Training>> all,
                                   std::span<const Member> members);
std::unique_ptr<ShapeFlow> make_shape_flow(const Machine& machine, const NetworkShape& net,
                                           std::span<const float> weights);
std::unique_ptr<ShapeMap> make_shape_map(const Machine& machine, const NetworkShape& net, int dims,
                                         std::span<const float> weights);
std::unique_ptr<Flow> make_flow(const Machine& machine, const FlowPlan& plan);
std::unique_ptr<Rollout> make_rollout(const Machine& machine, const NetworkShape& net,
                                      std::span<const float> weights);
std::shared_ptr<Jobs> make_jobs(const Machine& machine);

}  // namespace varclock::cpu
