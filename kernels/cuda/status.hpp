// Every status from the runtime is checked here.
#pragma once

#include <cuda_runtime_api.h>

#include <stdexcept>
#include <string>

#include "kernels/messages.hpp"

namespace varclock::cuda {

inline void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  std::string message = std::string("CUDA failed while ") + action + ": " + cudaGetErrorString(status);
  if (status == cudaErrorMemoryAllocation) message += "; use a smaller batch or field, or ⟦device=cpu⟧";
  if (status == cudaErrorNoKernelImageForDevice)
    message += "; build with -DVARCLOCK_CUDA_ARCH for this GPU, or use ⟦device=cpu⟧";
  throw Error(message);
}

// For unique_ptr. A destructor may not throw. A release fails only once the device has, and every later call
// reports that.
template <auto kDestroy>
struct Release {
  template <class Handle>
  void operator()(Handle handle) const {
    static_cast<void>(kDestroy(handle));
  }
};

}  // namespace varclock::cuda
