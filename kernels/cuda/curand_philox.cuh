// cuRAND's Philox4x32-10 as the generator of math::Stream. It gives the same words as math::Philox.
#pragma once

#include <curand_kernel.h>

#include "kernels/math/random.hpp"

namespace varclock::cuda {

// Setting up a state only sets a key and a counter, so no state is kept in memory.
struct CurandPhilox {
  static __device__ math::Words block(std::uint64_t seed, std::uint64_t sequence, std::uint64_t position) {
    curandStatePhilox4_32_10_t state;
    curand_init(seed, sequence, 4 * position, &state);  // the offset counts words
    const uint4 words = curand4(&state);
    return {words.x, words.y, words.z, words.w};
  }
};

}  // namespace varclock::cuda
