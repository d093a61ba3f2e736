// A ring of buffers at the start of shared memory, which asynchronous copies fill ahead of their use.
// All threads of the block must make each call.
#pragma once

#include <cuda_pipeline_primitives.h>

#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/ptx.cuh"

namespace varclock::cuda {

// A stage is kSize uint4. The first kAhead stages are fetched at the start, and another after each wait.
template <int kSize, int kThreads>
class Pipeline {
 public:
  static constexpr int kStages = 4, kAhead = kStages - 1;
  static constexpr std::size_t kBytes = sizeof(uint4) * kStages * kSize;

  Pipeline() = default;
  Pipeline(const Pipeline&) = delete;
  Pipeline& operator=(const Pipeline&) = delete;
  __device__ ~Pipeline() { __pipeline_wait_prior(0); }

  // source(i) is the address of the stage's element i + threadIdx.x.
  template <class Source>
  __device__ void fetch(const Source& source) {
    VARCLOCK_UNROLL
    for (int i = 0; i < kSize; i += kThreads)
      __pipeline_memcpy_async(shared_memory<uint4>() + free_ + threadIdx.x + i, source(i), sizeof(uint4));
    __pipeline_commit();
    free_ = following();
  }

  // For the oldest stage. The barrier also frees the buffer of the one before.
  __device__ const uint4* wait(bool for_wgmma = false) const {
    __pipeline_wait_prior(kAhead - 1);
    if (for_wgmma) fence_proxy_async();
    __syncthreads();
    return shared_memory<uint4>() + following();
  }

 private:
  __device__ int following() const { return free_ >= kAhead * kSize ? 0 : free_ + kSize; }

  // If the compiler knew where the ring starts, it would keep every address in it in a register, and spill.
  int free_ = static_cast<int>(blockIdx.x % kStages) * kSize;
};

}  // namespace varclock::cuda
