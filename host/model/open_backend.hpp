// Chooses the back end.
#pragma once

#include <optional>

#include "kernels/backend.hpp"

namespace varclock {

struct DeviceChoice {
  std::string name = "auto";  // auto, cpu, cuda or cuda:N
  bool tf32 = false;          // a GPU may keep only 10 bits of each factor of its matrix products
  int rank = 0;               // where no N is given, processes of different rank take the GPUs in turn
  std::optional<std::string> simd = {};  // the CPU's instruction set, in place of the best
  bool fused = true;                     // a GPU's own kernels, in place of cuBLAS where they can be
  bool fp16 = false;                     // as tf32, in half precision, which Turing has too
};

std::unique_ptr<Backend> open_backend(const Context& context, const DeviceChoice& choice = {});

}  // namespace varclock
