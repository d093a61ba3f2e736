// Chooses the back end.
#pragma once

#include <memory>
#include <string>

#include "kernels/backend.hpp"

namespace varclock {

// `device` is auto, cpu, cuda or cuda:N. With `tf32` a GPU may use tensor cores for its matrix products.
std::unique_ptr<Backend> open_backend(const std::string& device = "auto", bool tf32 = false);

}  // namespace varclock
