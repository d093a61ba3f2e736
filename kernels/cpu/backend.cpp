#include "kernels/cpu/backend.hpp"

#include <hwy/targets.h>

#include <algorithm>
#include <cstdint>

#include "kernels/cpu/network_kernels.hpp"
#include "kernels/cpu/parallel.hpp"

namespace varclock::cpu {
namespace {

class CpuBackend final : public Backend {
 public:
  std::string name() const override {
    return std::string("cpu (") + network_kernels().target + ", " + std::to_string(threads()) +
           (threads() == 1 ? " thread)" : " threads)");
  }
  std::unique_ptr<Training> training(TrainingPlan plan, TrainingState state) override {
    return make_training(std::move(plan), std::move(state));
  }
  std::unique_ptr<Flow> flow(const FlowPlan& plan) override { return make_flow(plan); }
  std::unique_ptr<Tracer> tracer(const FieldGrid& grid, std::span<const float> values) override {
    return make_tracer(grid, values);
  }
  void sort(std::span<double> values) override { std::sort(values.begin(), values.end()); }
};

const std::vector<std::int64_t>& available_targets() {
  static const std::vector<std::int64_t> targets = hwy::SupportedAndGeneratedTargets();
  return targets;
}

}  // namespace

std::unique_ptr<Backend> make_backend() { return std::make_unique<CpuBackend>(); }

std::vector<std::string> simd_targets() {
  std::vector<std::string> names;
  for (const std::int64_t target : available_targets()) names.emplace_back(hwy::TargetName(target));
  return names;
}

bool use_simd_target(const std::string& name) {
  for (const std::int64_t target : available_targets()) {
    if (!name.empty() && name != hwy::TargetName(target)) continue;
    hwy::DisableTargets(target - 1);  // better targets have lower bits
    hwy::GetChosenTarget().Update(hwy::SupportedTargets());
    return true;
  }
  return false;
}

}  // namespace varclock::cpu
