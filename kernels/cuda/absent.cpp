// Stands in for this folder in a build without the CUDA Toolkit.
#include <stdexcept>

#include "kernels/cuda/backend.hpp"

namespace varclock::cuda {

Survey survey() { return {{}, "this build has no CUDA back end; install the CUDA Toolkit and build again"}; }
std::string versions() { return "not built"; }
std::unique_ptr<Backend> make_backend(int /*device*/, Precision /*precision*/, const Context& /*context*/,
                                      bool /*fused*/) {
  throw std::runtime_error(survey().obstacle);
}

}  // namespace varclock::cuda
