// What lets one formula compile for the host, inside a SIMD loop, and for the device.
#pragma once

#include <cstdint>

#ifdef __CUDACC__
#define VARCLOCK_INLINE __host__ __device__ __forceinline__
#define VARCLOCK_CALL __host__ __device__ __noinline__
#else
// Inlining is forced so that a formula takes on the instruction set of the loop that calls it.
#define VARCLOCK_INLINE inline __attribute__((always_inline))
// For a long formula that no loop vectorises.
#define VARCLOCK_CALL
#endif

namespace varclock {

using Index = std::int64_t;

inline constexpr int kMaxDims = 16;

// A GPU hides the wait for memory behind its other threads. A CPU must ask for several rows at once.
#ifdef __CUDACC__
inline constexpr int kLookAhead = 1;
VARCLOCK_INLINE void prefetch(const void* /*address*/) {}
#else
inline constexpr int kLookAhead = 32;
VARCLOCK_INLINE void prefetch(const void* address) { __builtin_prefetch(address); }
#endif

VARCLOCK_INLINE constexpr Index ceil_div(Index count, Index unit) { return (count + unit - 1) / unit; }
VARCLOCK_INLINE constexpr Index round_up(Index count, Index unit) { return ceil_div(count, unit) * unit; }

}  // namespace varclock
