#include "host/transport/kernel.hpp"

#include "host/error.hpp"
#include "host/transport/kernels/gaussian.hpp"

namespace varclock {

std::shared_ptr<const TransportKernel> make_kernel(const KernelSpec& spec, const Clock& /*clock*/) {
  if (spec.name == "gaussian") return std::make_shared<GaussianKernel>();
  throw InputError("unknown kernel '{}'; use gaussian", spec.name);
}

}  // namespace varclock
