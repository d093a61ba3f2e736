// The back ends of varclock-tests: the CPU with each instruction set that it has, and any real GPU.
#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

void each_backend(const std::function<void(Backend&)>& body) {
  for (const std::string& target : cpu::simd_targets()) {
    const auto backend = cpu::make_backend({}, target);
    INFO(backend->name());
    REQUIRE(contains(backend->name(), target));
    body(*backend);
  }
  static const bool has_gpu = [] {
    if (!cuda::survey().devices.empty()) return true;
    MESSAGE("SKIPPED: the cases on a real GPU, since there is none");
    return false;
  }();
  for (const bool fused : {true, false}) {
    if (!has_gpu) continue;
    const auto gpu = cuda::make_backend(0, {}, {}, fused);
    INFO(gpu->name());
    body(*gpu);
  }
}

}  // namespace varclock::test
