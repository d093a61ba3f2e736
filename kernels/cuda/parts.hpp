// What the .cu files give the back end.
#pragma once

#include <memory>

#include "kernels/backend.hpp"
#include "kernels/cuda/device.hpp"

namespace varclock::cuda {

std::unique_ptr<Training> make_training(const std::shared_ptr<Device>& gpu, TrainingPlan plan,
                                        std::span<const Member> members);
std::unique_ptr<Training> make_regression(const std::shared_ptr<Device>& gpu, const RegressionPlan& plan,
                                          const TrainingState& state);
std::unique_ptr<Training> make_head_training(const std::shared_ptr<Device>& gpu, const NetworkShape& net,
                                             const math::AnyHead& head, std::span<const Member> members);
std::unique_ptr<ShapeFlow> make_shape_flow(std::shared_ptr<Device> gpu, const NetworkShape& net,
                                           std::span<const float> weights);
std::unique_ptr<ShapeMap> make_shape_map(std::shared_ptr<Device> gpu, const NetworkShape& net, int dims,
                                         std::span<const float> weights);
std::unique_ptr<Flow> make_flow(std::shared_ptr<Device> gpu, const FlowPlan& plan);
std::unique_ptr<Rollout> make_rollout(std::shared_ptr<Device> gpu, const NetworkShape& net,
                                      std::span<const float> weights);
std::shared_ptr<Jobs> make_jobs(std::shared_ptr<Device> gpu);

// Throws, with the reason, if no kernel can run.
void probe(const Device& gpu);

void sort_on_device(const Device& gpu, std::span<double> values);
// `positions` is [count][direction.size()], on the device.
PowerSums power_sums_on_device(const Device& gpu, const float* positions, Index count,
                               std::span<const float> direction);

}  // namespace varclock::cuda
