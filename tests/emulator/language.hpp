// CUDA's extensions to C++, for the host compiler. Include it before any .cu or .cuh file. Types and
// declarations come from the toolkit's own headers.
#pragma once

#define __global__
#define __device__
#define __shared__
#define __grid_constant__
#define QUALIFIERS static inline
#define THRUST_DEVICE_SYSTEM THRUST_DEVICE_SYSTEM_CPP

#include <bit>
#include <cstring>
#include <type_traits>

#include "tests/emulator/emulator.hpp"
#include "tests/emulator/ptx.hpp"

#undef __forceinline__
#define __forceinline__ inline
#undef __launch_bounds__
#define __launch_bounds__(threads, blocks)
#define __syncwarp() ::varclock::emulator::exchange(~0U, 0, 0)
#define __syncthreads() ::varclock::emulator::barrier(__FILE__, __LINE__)
#define cudaLaunchKernelEx ::varclock::emulator::launch_kernel

template <class T>
T __shfl_sync(unsigned mask, T value, int source) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  bits = varclock::emulator::exchange(mask, bits, source % 32);
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int lane_mask) {
  return __shfl_sync(mask, value, varclock::emulator::lane() ^ lane_mask);
}

// Not inlined, so that the compiler keeps each as one access.
template <class T>
__attribute__((noinline)) T __ldg(const T* from) {
  return *from;
}
template <class T>
T __ldcs(const T* from) {
  return __ldg(from);
}
template <class T>
__attribute__((noinline)) void __stcs(T* to, T value) {
  *to = value;
}

inline unsigned __float_as_uint(float value) { return std::bit_cast<unsigned>(value); }
inline float __uint_as_float(unsigned bits) { return std::bit_cast<float>(bits); }

inline unsigned __byte_perm(unsigned a, unsigned b, unsigned choice) {
  const auto byte = [&](unsigned i) {
    return static_cast<unsigned>((std::uint64_t{b} << 32U | a) >> (choice >> 4 * i & 7U) * 8 & 255U) << 8 * i;
  };
  return byte(0) | byte(1) | byte(2) | byte(3);
}

// The place holds NaN while a copy is on its way, so a read that is too early or too late shows.
#define _CUDA_PIPELINE_PRIMITIVES_H_  // the toolkit's own are for the device alone
__attribute__((noinline)) inline void __pipeline_memcpy_async(void* to, const void* from,
                                                              std::size_t /*bytes*/) {
  *static_cast<float4*>(to) = *static_cast<const float4*>(from);
  varclock::emulator::copy_later(to);
}
inline void __pipeline_commit() { varclock::emulator::commit_copies(); }
inline void __pipeline_wait_prior(std::size_t newest) { varclock::emulator::wait_for_copies(newest); }

// Threads change over only at barriers and shuffles, so this is atomic.
template <class T>
T atomicAdd(T* address, T value) {
  const T old = *address;
  *address = old + value;
  return old;
}

namespace varclock::emulator {

// Arguments are copied now, as a launch or a graph does.
template <class... Parameters>
cudaError_t launch_kernel(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                          std::type_identity_t<Parameters>... arguments) {
  [[maybe_unused]] const auto address = []<class T>(const T& argument) -> const void* {
    if constexpr (std::is_pointer_v<T>) return argument;
    return nullptr;
  };
  return launch_grid(*config, reinterpret_cast<const void*>(kernel), {address(arguments)...},
                     [=] { kernel(arguments...); });
}

}  // namespace varclock::emulator
