#include "kernels/cuda/blas_library.hpp"

#include <dlfcn.h>
#include "kernels/messages.hpp"

namespace varclock::cuda {
namespace {

// It stays open: the runtime's own clean-up at exit may still call into it.
BlasLibrary open_library() {
  Dl_info own{};
  dladdr(reinterpret_cast<const void*>(&open_library), &own);
  const std::vector<std::string> candidates =
      blas_candidates(own.dli_fname != nullptr ? own.dli_fname : "", VARCLOCK_CUDA_LIBRARY_DIR);
  const std::string& file = candidates[0];
  void* library = nullptr;
  for (const std::string& path : candidates) {
    if (library == nullptr) library = dlopen(path.c_str(), RTLD_NOW);
  }
  if (library == nullptr)
    throw Error("this work needs cuBLAS on a GPU, and " + file +
                " cannot be opened; install it with the CUDA Toolkit or with pip, add its folder to "
                "LD_LIBRARY_PATH, or use ⟦device=cpu⟧");
  const auto bind = [&]<class Function>(Function& function, const char* name) {
    function = reinterpret_cast<Function>(dlsym(library, name));
    if (function == nullptr) throw std::runtime_error(file + " lacks " + name + "; install a newer cuBLAS");
  };
  BlasLibrary blas{};
  bind(blas.create, "cublasCreate_v2");
  bind(blas.destroy, "cublasDestroy_v2");
  bind(blas.set_stream, "cublasSetStream_v2");
  bind(blas.set_workspace, "cublasSetWorkspace_v2");
  bind(blas.set_math_mode, "cublasSetMathMode");
  bind(blas.sgemm, "cublasSgemm_v2");
  bind(blas.get_property, "cublasGetProperty");
  bind(blas.status_string, "cublasGetStatusString");
  return blas;
}

}  // namespace

const BlasLibrary& blas_library() {
  static const BlasLibrary library = open_library();
  return library;
}

}  // namespace varclock::cuda
