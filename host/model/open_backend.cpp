#include "host/model/open_backend.hpp"

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "kernels/cpu/backend.hpp"
#include "kernels/cuda/backend.hpp"

namespace varclock {

std::unique_ptr<Backend> open_backend(const Context& context, const DeviceChoice& choice) {
  const auto& [device, tf32, rank, simd, fused, fp16] = choice;
  std::unique_ptr<Backend> processor = cpu::make_backend(context, simd);
  if (!processor)
    throw InputError("⟦simd⟧ must be one of {} on this machine, not '{}'", join(cpu::simd_targets()),
                     excerpt(simd.value_or("")));
  if (device == "cpu") return processor;
  const bool numbered = device.starts_with("cuda:");
  if (device != "auto" && device != "cuda" && !numbered)
    throw InputError("⟦device⟧ must be auto, cpu, cuda or cuda:N, not '{}'", excerpt(device));
  const Index wanted = numbered ? parse_integer(device.substr(5), "the N of ⟦device=cuda:N⟧", 0, 1023) : 0;
  const cuda::Survey gpus = cuda::survey();
  const auto count = static_cast<int>(gpus.devices.size());
  if (gpus.is_faulty && device == "auto") context.warn("using the CPU, since " + gpus.obstacle);
  if (count == 0 && device == "auto") return processor;
  if (count == 0) throw InputError("⟦device={}⟧: {}. Or use ⟦device=cpu⟧", device, gpus.obstacle);
  if (wanted >= count) throw InputError("⟦device={}⟧: the GPUs here are numbered 0 to {}", device, count - 1);
  using enum cuda::Precision;
  try {
    return cuda::make_backend(numbered ? static_cast<int>(wanted) : rank % count,
                              fp16   ? kFp16
                              : tf32 ? kTf32
                                     : kFp32,
                              context, fused);
  } catch (const std::runtime_error& error) {
    if (device != "auto") throw;
    context.warn(fmt::format("using the CPU, since the GPU could not be opened: {}", error.what()));
    return processor;
  }
}

}  // namespace varclock
