// The instructions that CUDA C++ has no word for. The emulator defines the same functions.
#pragma once

#include <cuda_runtime.h>

namespace varclock::cuda {

#ifdef __CUDACC__
// c (16 x 8 floats) += a (16 x 16 halves) b (16 x 8 halves), by one warp. The sum is rounded toward zero.
__device__ inline void mma_m16n8k16(float* c, uint4 a, unsigned b0, unsigned b1) {
#if __CUDA_ARCH__ >= 800
  asm("mma.sync.aligned.m16n8k16.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%4,%5,%6,%7}, {%8,%9}, "
      "{%0,%1,%2,%3};"
      : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
      : "r"(a.x), "r"(a.y), "r"(a.z), "r"(a.w), "r"(b0), "r"(b1));
#else
  asm("mma.sync.aligned.m16n8k8.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%4,%5}, {%8}, {%0,%1,%2,%3};\n"
      "mma.sync.aligned.m16n8k8.row.col.f32.f16.f16.f32 {%0,%1,%2,%3}, {%6,%7}, {%9}, {%0,%1,%2,%3};"
      : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
      : "r"(a.x), "r"(a.y), "r"(a.z), "r"(a.w), "r"(b0), "r"(b1));
#endif
}

// Hopper's product by four warps, which reads b (16 x 32) from shared memory. Only code for sm_90a has it.
#ifdef __CUDA_ARCH_FEAT_SM90_ALL
#define VARCLOCK_HOPPER(...) asm volatile(__VA_ARGS__)
__device__ constexpr bool has_wgmma() { return true; }
#else
#define VARCLOCK_HOPPER(...)
__device__ constexpr bool has_wgmma() { return false; }
#endif

__device__ inline void fence_proxy_async() { VARCLOCK_HOPPER("fence.proxy.async.shared::cta;" ::: "memory"); }
__device__ inline void wgmma_commit() { VARCLOCK_HOPPER("wgmma.commit_group.sync.aligned;" ::: "memory"); }

__device__ inline void wgmma_fence(float (&c)[16]) {
#pragma unroll
  for (float& sum : c) asm volatile("" : "+f"(sum)::"memory");
  VARCLOCK_HOPPER("wgmma.fence.sync.aligned;" ::: "memory");
}

__device__ inline void wgmma_m64n32k16(float (&c)[16], uint4 a, uint2 b) {
  VARCLOCK_HOPPER(
      "{.reg .b64 b; mov.b64 b, {%20,%21};\n"
      "wgmma.mma_async.sync.aligned.m64n32k16.f32.f16.f16 "
      "{%0,%1,%2,%3,%4,%5,%6,%7,%8,%9,%10,%11,%12,%13,%14,%15}, {%16,%17,%18,%19}, b, 1, 1, 1, 0;}"
      : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3]), "+f"(c[4]), "+f"(c[5]), "+f"(c[6]), "+f"(c[7]),
        "+f"(c[8]), "+f"(c[9]), "+f"(c[10]), "+f"(c[11]), "+f"(c[12]), "+f"(c[13]), "+f"(c[14]), "+f"(c[15])
      : "r"(a.x), "r"(a.y), "r"(a.z), "r"(a.w), "r"(b.x), "r"(b.y));
}

__device__ inline void wgmma_wait(float (&c)[16]) {
  VARCLOCK_HOPPER("wgmma.wait_group.sync.aligned 0;" ::: "memory");
#pragma unroll
  for (float& sum : c) asm volatile("" : "+f"(sum)::"memory");
}

// One instruction each. The first is good to 11 bits, and the others to a float's last bits.
#define VARCLOCK_APPROXIMATE(name, instruction) \
  __device__ inline float name(float x) {       \
    asm(instruction " %0, %0;" : "+f"(x));      \
    return x;                                   \
  }
VARCLOCK_APPROXIMATE(tanh_approx, "tanh.approx.f32")
VARCLOCK_APPROXIMATE(exp2_approx, "ex2.approx.ftz.f32")
VARCLOCK_APPROXIMATE(rcp_approx, "rcp.approx.ftz.f32")
VARCLOCK_APPROXIMATE(rsqrt_approx, "rsqrt.approx.ftz.f32")
#endif

}  // namespace varclock::cuda
