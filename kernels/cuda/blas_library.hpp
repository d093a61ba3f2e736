// cuBLAS is opened at run time, so that a machine without it can still start the program.
#pragma once

#include <cublas_v2.h>

#include <stdexcept>
#include <string>
#include <vector>

namespace varclock::cuda {

struct BlasLibrary {
  decltype(&cublasCreate_v2) create;
  decltype(&cublasDestroy_v2) destroy;
  decltype(&cublasSetStream_v2) set_stream;
  decltype(&cublasSetWorkspace_v2) set_workspace;
  decltype(&cublasSetMathMode) set_math_mode;
  decltype(&cublasSgemm_v2) sgemm;
  decltype(&cublasGetProperty) get_property;
  decltype(&cublasGetStatusString) status_string;
};

const BlasLibrary& blas_library();

// Where it is looked for, in order. `module` is the file that holds this code. In a Python package, pip's
// cuBLAS lies beside that package.
inline std::vector<std::string> blas_candidates(const std::string& module, const std::string& toolkit) {
  const std::string major = std::to_string(CUBLAS_VER_MAJOR);
  const std::string file = "libcublas.so." + major;
  const std::string packages = module.substr(0, module.rfind('/') + 1) + "../nvidia/";
  return {file, packages + "cu" + major + "/lib/" + file, packages + "cublas/lib/" + file,
          toolkit + "/" + file};
}

inline void check(cublasStatus_t status, const char* action) {
  if (status == CUBLAS_STATUS_SUCCESS) return;
  throw std::runtime_error(std::string("cuBLAS failed while ") + action + ": " +
                           blas_library().status_string(status));
}

}  // namespace varclock::cuda
