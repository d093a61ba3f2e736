// One warp's product on the tensor cores: c (16 x 8) += a (16 x 8) b (8 x 8), with a and b rounded to TF32.
// The fragments are those of mma.m16n8k8 in the PTX ISA.
#pragma once

#include "kernels/cuda/launch.cuh"

namespace varclock::cuda {

// Of c, a lane has the columns 2 member and 2 member + 1 of the row `group`, and then of that 8 further on.
struct Fragment {
  float c[4] = {0, 0, 0, 0};

  static __device__ int group() { return lane_index() / 4; }
  static __device__ int member() { return lane_index() % 4; }
};

#ifdef __CUDACC__
__device__ inline void mma_tf32([[maybe_unused]] const float (&a)[4], [[maybe_unused]] const float (&b)[2],
                                [[maybe_unused]] float* c) {
#if __CUDA_ARCH__ >= 800
  const auto rounded = [](float value) {
    unsigned bits = 0;
    asm("cvt.rna.tf32.f32 %0, %1;" : "=r"(bits) : "f"(value));
    return bits;
  };
  asm volatile(
      "mma.sync.aligned.m16n8k8.row.col.f32.tf32.tf32.f32 {%0,%1,%2,%3}, {%4,%5,%6,%7}, {%8,%9}, "
      "{%0,%1,%2,%3};"
      : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
      : "r"(rounded(a[0])), "r"(rounded(a[1])), "r"(rounded(a[2])), "r"(rounded(a[3])), "r"(rounded(b[0])),
        "r"(rounded(b[1])));
#else
  __trap();  // code for Turing that a later GPU was given as PTX
#endif
}
#else
void mma_tf32(const float (&a)[4], const float (&b)[2], float* c);
#endif

// a(row, k) and b(k, column) fetch the factors. `sum` is this lane's four numbers of a Fragment.
template <class A, class B>
__device__ inline void tensor_product(const A& a, const B& b, float* sum) {
  const int g = Fragment::group();
  const int t = Fragment::member();
  mma_tf32({a(g, t), a(g + 8, t), a(g, t + 4), a(g + 8, t + 4)}, {b(t, g), b(t + 4, g)}, sum);
}

}  // namespace varclock::cuda
