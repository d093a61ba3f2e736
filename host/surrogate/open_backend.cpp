#include "host/surrogate/open_backend.hpp"

#include "host/base/console.hpp"
#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"

namespace varclock {

std::unique_ptr<Backend> open_backend(const std::string& device, bool tf32, int rank) {
  if (device == "cpu") return cpu::make_backend();
  const bool numbered = device.starts_with("cuda:");
  if (device != "auto" && device != "cuda" && !numbered)
    throw InputError("--device must be auto, cpu, cuda or cuda:N, not '{}'", excerpt(device));
  const Index wanted = numbered ? parse_integer(device.substr(5), "the N of --device cuda:N", 0, 1023) : 0;
  const cuda::Survey gpus = cuda::survey();
  const auto count = static_cast<int>(gpus.devices.size());
  if (count == 0 && device == "auto") return cpu::make_backend();
  if (count == 0) throw InputError("--device {}: {}. Or use --device cpu", device, gpus.obstacle);
  if (wanted >= count) throw InputError("--device {}: the GPUs here are numbered 0 to {}", device, count - 1);
  try {
    return cuda::make_backend(numbered ? static_cast<int>(wanted) : rank % count, tf32);
  } catch (const std::runtime_error& error) {
    if (device != "auto") throw;
    warn(fmt::format("using the CPU, since the GPU could not be opened: {}", error.what()));
    return cpu::make_backend();
  }
}

}  // namespace varclock
