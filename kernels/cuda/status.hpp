// Every status from the runtime is checked here.
#pragma once

#include <cuda_runtime_api.h>

#include <stdexcept>
#include <string>

#include <memory>
#include "kernels/cuda/driver.hpp"
#include "kernels/messages.hpp"

namespace varclock::cuda {

// The runtime keeps an error until it is read, and CUB would report it as that of its own next launch.
inline bool has_failed(cudaError_t status) {
  if (status != cudaSuccess) static_cast<void>(cudaGetLastError());
  return status != cudaSuccess;
}

inline void check(cudaError_t status, const char* action) {
  if (!has_failed(status)) return;
  std::string message = std::string("CUDA failed while ") + action + ": " + cudaGetErrorString(status);
  if (status == cudaErrorMemoryAllocation) message += "; use a smaller batch or field, or ⟦device=cpu⟧";
  if (status == cudaErrorUnsupportedPtxVersion) message += "; update the driver";
  if (status == cudaErrorNoKernelImageForDevice || status == cudaErrorUnsupportedPtxVersion)
    message += "; build with VARCLOCK_CUDA_ARCH set for this GPU, or use ⟦device=cpu⟧";
  throw Error(message);
}

// Gives the thread its context back, so that another library in the process stays on its GPU.
class KeptContext {
 public:
  KeptContext() = default;
  ~KeptContext() { make_current(context_); }
  KeptContext(const KeptContext&) = delete;
  KeptContext& operator=(const KeptContext&) = delete;

 private:
  CUctx_st* context_ = current_context();
};

// For unique_ptr. A destructor may not throw. A release fails only once the device has, and every later call
// reports that.
template <auto kDestroy>
struct Release {
  int device;

  template <class Handle>
  void operator()(Handle handle) const {
    const KeptContext kept;
    if (!has_failed(cudaSetDevice(device))) has_failed(kDestroy(handle));
  }
};

template <class Resource, auto kDestroy>
using Owned = std::unique_ptr<Resource, Release<kDestroy>>;

}  // namespace varclock::cuda
