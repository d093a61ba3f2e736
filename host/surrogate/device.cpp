#include "host/surrogate/device.hpp"

#include "host/error.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {

std::unique_ptr<Backend> open_backend(const std::string& device, bool /*tf32*/) {
  if (device != "auto" && device != "cpu") throw InputError("--device must be auto or cpu, not '{}'", device);
  return cpu::make_backend();
}

}  // namespace varclock
