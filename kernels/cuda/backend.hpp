// The CUDA back end. This header needs no toolkit.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kernels/backend.hpp"

namespace varclock::cuda {

struct Survey {
  std::vector<std::string> devices;
  std::string obstacle;    // why there are none, and the remedy
  bool is_faulty = false;  // a driver is there, and is too old or has failed
};

Survey survey();
// Of the runtime, the driver and cuBLAS.
std::string versions();

// Of the factors of the blocks' products. The last two keep 10 bits of each, and both mean scaled halves in
// the fused kernels and TF32 in cuBLAS. Sums, weights and the optimiser are always float32.
enum class Precision { kFp32, kTf32, kFp16 };

// Without `fused`, cuBLAS does all of the blocks' products.
std::unique_ptr<Backend> make_backend(int device, Precision precision = Precision::kFp32,
                                      const Context& context = {}, bool fused = true);

}  // namespace varclock::cuda
