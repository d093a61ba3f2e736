// Every kernel is built for the same architectures, so one shows whether the driver can load them.
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {

__global__ void do_nothing() {}

void probe(const Device& gpu) {
  launch(gpu, do_nothing, {1, kWarp});
  gpu.synchronise();
}

}  // namespace varclock::cuda
