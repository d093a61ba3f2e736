#include "kernels/cuda/blas_library.hpp"

#include <dlfcn.h>

namespace varclock::cuda {
namespace {

// It stays open: the runtime's own clean-up at exit may still call into it.
BlasLibrary open_library() {
  const std::string file = "libcublas.so." + std::to_string(CUBLAS_VER_MAJOR);
  void* library = dlopen(file.c_str(), RTLD_NOW);
  if (library == nullptr) library = dlopen((VARCLOCK_CUDA_LIBRARY_DIR "/" + file).c_str(), RTLD_NOW);
  if (library == nullptr)
    throw std::runtime_error("cannot open " + file +
                             "; install cuBLAS, or add its folder to LD_LIBRARY_PATH");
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
