#include "kernels/cuda/driver.hpp"

#include <cuda.h>
#include <dlfcn.h>

namespace varclock::cuda {
namespace {

struct Driver {
  decltype(&cuCtxGetCurrent) get = nullptr;
  decltype(&cuCtxSetCurrent) set = nullptr;
};

const Driver& driver_table() {
  static const Driver table = [] {
    void* library = dlopen("libcuda.so.1", RTLD_NOW);
    if (library == nullptr) return Driver{};
    return Driver{reinterpret_cast<decltype(Driver::get)>(dlsym(library, "cuCtxGetCurrent")),
                  reinterpret_cast<decltype(Driver::set)>(dlsym(library, "cuCtxSetCurrent"))};
  }();
  return table;
}

}  // namespace

CUctx_st* current_context() noexcept {
  CUcontext context = nullptr;
  return driver_table().get != nullptr && driver_table().get(&context) == CUDA_SUCCESS ? context : nullptr;
}

// It fails only once the driver has shut down.
void make_current(CUctx_st* context) noexcept {
  if (driver_table().set != nullptr) static_cast<void>(driver_table().set(context));
}

}  // namespace varclock::cuda
