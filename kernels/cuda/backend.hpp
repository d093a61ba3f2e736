// The CUDA back end. This header needs no toolkit.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "kernels/backend.hpp"

namespace varclock::cuda {

struct Survey {
  std::vector<std::string> devices;
  std::string obstacle;  // why there are none, and the remedy
};

Survey survey();
// Of the runtime, the driver and cuBLAS.
std::string versions();

// With `tf32`, cuBLAS may use tensor cores, which keep 10 bits of each factor.
std::unique_ptr<Backend> make_backend(int device, bool tf32, const Context& context = {});

}  // namespace varclock::cuda
