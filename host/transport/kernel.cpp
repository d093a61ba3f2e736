#include "host/transport/kernel.hpp"

#include "host/error.hpp"
#include "host/transport/kernels/gaussian.hpp"
#include "host/transport/kernels/kac.hpp"
#include "host/transport/kernels/log_normal.hpp"

namespace varclock {

std::shared_ptr<const TransportKernel> make_kernel(const KernelSpec& spec, const Clock& clock) {
  if (spec.name == "gaussian") return std::make_shared<GaussianKernel>();
  if (spec.name == "kac") return std::make_shared<KacKernel>(clock);
  if (spec.name == "kicks") return std::make_shared<KicksKernel>();
  if (spec.name == "persistent") return std::make_shared<PersistentKernel>();
  if (spec.name == "table") return std::make_shared<TableKernel>(spec, clock);
  throw InputError("unknown kernel '{}'; use gaussian, kac, kicks, persistent or table:FILE", spec.name);
}

}  // namespace varclock
