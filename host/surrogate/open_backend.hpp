// Chooses the back end.
#pragma once

#include <memory>
#include <string>

#include "kernels/backend.hpp"

namespace varclock {

// `device` is auto, cpu, cuda or cuda:N. With `tf32` a GPU may use tensor cores for its matrix products.
// Where no N is given, processes of different `rank` take the GPUs in turn.
std::unique_ptr<Backend> open_backend(const std::string& device = "auto", bool tf32 = false, int rank = 0);

}  // namespace varclock
