#include "kernels/cpu/backend.hpp"

#include <hwy/highway.h>

#include <algorithm>

#include "kernels/cpu/network_kernels.hpp"
#include "kernels/cpu/parts.hpp"
#include "kernels/cpu/point_kernels.hpp"
#include "kernels/cpu/row_kernels.hpp"

namespace varclock::cpu {
namespace {

class CpuBackend final : public Backend {
 public:
  CpuBackend(Context surroundings, std::int64_t target)
      : Backend(std::move(surroundings)),
        machine_{context().threads, network_kernels(target), point_kernels(target), row_kernels(target)} {}

  const Machine& machine() const { return machine_; }
  std::string name() const override {
    const int threads = machine_.threads.count();
    return std::string("cpu (") + machine_.network.target + ", " + std::to_string(threads) +
           (threads == 1 ? " thread)" : " threads)");
  }
  std::optional<std::string> simd() const override { return machine_.network.target; }
  std::unique_ptr<Training> score_training(TrainingPlan plan, std::span<const Member> members) override {
    return make_training(machine_, plan, members);
  }
  std::unique_ptr<Training> regression(const RegressionPlan& plan, const TrainingState& state) override {
    return make_regression(machine_, plan, state);
  }
  std::unique_ptr<Training> head_training(const NetworkShape& net, const math::AnyHead& head,
                                          std::span<const Member> members) override {
    return make_head_training(machine_, net, head, members);
  }
  std::unique_ptr<ShapeFlow> shape_flow(const NetworkShape& net, std::span<const float> weights) override {
    return make_shape_flow(machine_, net, weights);
  }
  std::unique_ptr<ShapeMap> shape_map(const NetworkShape& net, int dims,
                                      std::span<const float> weights) override {
    return make_shape_map(machine_, net, dims, weights);
  }
  std::unique_ptr<Flow> flow(const FlowPlan& plan) override { return make_flow(machine_, plan); }
  std::unique_ptr<Rollout> rollout(const NetworkShape& net, std::span<const float> weights) override {
    return make_rollout(machine_, net, weights);
  }
  Jobs& jobs() override { return *jobs_; }
  void sort(std::span<double> values) override { std::sort(values.begin(), values.end()); }

 private:
  Machine machine_;
  std::shared_ptr<Jobs> jobs_ = make_jobs(machine_);
};

std::optional<std::int64_t> find_target(const std::optional<std::string>& name) {
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets()) {
    if (!name || *name == hwy::TargetName(target)) return target;
  }
  return std::nullopt;
}

}  // namespace

std::vector<std::string> simd_targets() {
  std::vector<std::string> names;
  for (const std::int64_t target : hwy::SupportedAndGeneratedTargets())
    names.emplace_back(hwy::TargetName(target));
  return names;
}

std::unique_ptr<Backend> make_backend(Context context, const std::optional<std::string>& simd) {
  const auto target = find_target(simd);
  return target ? std::make_unique<CpuBackend>(std::move(context), *target) : nullptr;
}

Machine machine_of(const Backend& backend) { return dynamic_cast<const CpuBackend&>(backend).machine(); }

double burn_fma(Index rounds, const std::optional<std::string>& simd) {
  const auto target = find_target(simd);
  float sink = 0.5F;
  return target ? network_kernels(*target).burn_fma(rounds, &sink) : 0;
}

}  // namespace varclock::cpu
