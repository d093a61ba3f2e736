// The back ends of varclock-tests: the CPU with each instruction set that it has.
#include "kernels/cpu/backend.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {

void each_backend(const std::function<void(Backend&)>& body) {
  for (const std::string& target : cpu::simd_targets()) {
    REQUIRE(cpu::use_simd_target(target));
    INFO(cpu_backend().name());
    REQUIRE_NE(cpu_backend().name().find(target), std::string::npos);
    body(cpu_backend());
  }
  cpu::use_simd_target("");
}

}  // namespace varclock::test
