// The emulator's side of kernels/cuda/ptx.cuh.
#pragma once

#include <vector_types.h>

#include <cstddef>

std::size_t __cvta_generic_to_shared(const void* pointer);

namespace varclock::cuda {

void mma_m16n8k16(float* c, uint4 a, unsigned b0, unsigned b1);

// The product is done at once, so a missing fence or wait would not show.
bool has_wgmma();
void wgmma_m64n32k16(float (&c)[16], uint4 a, uint2 b);
inline void fence_proxy_async() {}
inline void wgmma_fence(float (&/*c*/)[16]) {}
inline void wgmma_commit() {}
inline void wgmma_wait(float (&/*c*/)[16]) {}

float tanh_approx(float x);
float exp2_approx(float x);
float rcp_approx(float x);
float rsqrt_approx(float x);

}  // namespace varclock::cuda
