// The CPU back end.
#pragma once

#include <optional>

#include "kernels/backend.hpp"

namespace varclock::cpu {

struct Machine;

// The instruction sets that this build and this CPU share, best first.
std::vector<std::string> simd_targets();
// With one of them, or with the best. Null if there is none of that name.
std::unique_ptr<Backend> make_backend(Context context = {}, const std::optional<std::string>& simd = {});

// The threads and the kernels of one of those.
Machine machine_of(const Backend& backend);

// Runs independent multiply-adds on this thread, and returns the FLOPs done: the yardstick of the benchmarks.
double burn_fma(Index rounds, const std::optional<std::string>& simd);

}  // namespace varclock::cpu
