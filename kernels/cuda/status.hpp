// Every status from the runtime is checked here.
#pragma once

#include <cuda_runtime_api.h>

#include <cstdio>
#include <stdexcept>
#include <string>

namespace varclock::cuda {

inline void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  std::string message = std::string("CUDA failed while ") + action + ": " + cudaGetErrorString(status);
  if (status == cudaErrorMemoryAllocation) message += "; use a smaller batch or field, or --device cpu";
  if (status == cudaErrorNoKernelImageForDevice)
    message += "; build with -DVARCLOCK_CUDA_ARCH for this GPU, or use --device cpu";
  throw std::runtime_error(message);
}

// For unique_ptr. A destructor may not throw, so a failure is printed.
template <auto kDestroy>
struct Release {
  template <class Handle>
  void operator()(Handle handle) const {
    const cudaError_t status = kDestroy(handle);
    if (status != cudaSuccess && status != cudaErrorCudartUnloading)
      std::fprintf(stderr, "warning: CUDA could not release a resource: %s\n", cudaGetErrorString(status));
  }
};

}  // namespace varclock::cuda
