// One update serves every solver. A solver is a list of stages; a particle is a point and a base.
#pragma once

#include <cstdint>

#include "kernels/math/random.hpp"

namespace varclock {

// With s the pull at x:   x <- base + to_x s + noise xi,   base <- base + to_base s + noise xi.
// After the last stage of a step the two agree.
struct Stage {
  int level = 0;
  float to_x = 0;
  float to_base = 0;
  float noise = 0;
};

}  // namespace varclock

namespace varclock::math {

template <class T>
VARCLOCK_INLINE void apply_stage(const Stage& stage, T s, float xi, T& x, T& base) {
  const T kicked = base + stage.noise * xi;
  x = kicked + s * stage.to_x;
  base = kicked + s * stage.to_base;
}

template <class Generator>
VARCLOCK_INLINE float solver_noise(std::uint64_t seed, Index stage, Index particle, int coordinate) {
  const Words words = Stream<Generator>(seed, Purpose::kSolverNoise, stage, particle).at(coordinate);
  return normal(words.x, words.y);
}

// The divergence is the sum of v . (ds/dx) v over the probes v. Unit vectors give it exactly; random signs
// give Hutchinson's estimate, and a particle keeps its signs along the whole route.
struct Probes {
  int count = 0;
  bool random = false;
};

template <class Generator>
VARCLOCK_INLINE float probe_component(const Probes& probes, std::uint64_t seed, int probe, Index particle,
                                      int coordinate) {
  if (!probes.random) return probe == coordinate ? 1.0F : 0.0F;
  const std::uint32_t signs = Stream<Generator>(seed, Purpose::kProbe, probe, particle).at(0).x;
  const float length = 1 / sqrt(static_cast<float>(probes.count));
  return (signs >> coordinate & 1U) != 0 ? length : -length;
}

}  // namespace varclock::math
