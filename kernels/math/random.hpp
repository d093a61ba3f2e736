// Counter-based random numbers: a draw depends on (seed, purpose, step, index) and on nothing else.
#pragma once

#include <cstdint>

#include "kernels/math/elementary.hpp"

namespace varclock::math {

// Saved seeds depend on these values: append, never renumber.
enum class Purpose : std::uint32_t {
  kWeights,
  kLevels,
  kBatch,
  kTerminal,
  kSolverNoise,
  kProbe,
  kHost,
  kMixture,
  kDetector,
  kAnchor,
  kPosterior,
  kPaths,
  kPathTraining,
  kIntegral
};

// The step numbers of Purpose::kHost. Results depend on them too.
enum HostStream : Index {
  kFieldComponents = 0,  // and the next two
  kFieldModulation = 3,
  kPinholeStarts,
  kBeamPlaces,
  kRunResampling,
  kPixelNoise,
  kFitStarts,
  kRowResampling = 8,  // and all that follow
};

struct Words {
  std::uint32_t x, y, z, w;
};

// Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), with the counter laid out as cuRAND does.
struct Philox {
  static VARCLOCK_INLINE Words block(std::uint64_t seed, std::uint64_t sequence, std::uint64_t position) {
    auto x = static_cast<std::uint32_t>(position);
    auto y = static_cast<std::uint32_t>(position >> 32U);
    auto z = static_cast<std::uint32_t>(sequence);
    auto w = static_cast<std::uint32_t>(sequence >> 32U);
    auto key_low = static_cast<std::uint32_t>(seed);
    auto key_high = static_cast<std::uint32_t>(seed >> 32U);
#ifndef __CUDACC__
#pragma GCC unroll 10
#endif
    for (int round = 0; round < 10; ++round) {
      const std::uint64_t first = std::uint64_t{0xD2511F53} * x;
      const std::uint64_t second = std::uint64_t{0xCD9E8D57} * z;
      x = static_cast<std::uint32_t>(second >> 32U) ^ y ^ key_low;
      y = static_cast<std::uint32_t>(second);
      z = static_cast<std::uint32_t>(first >> 32U) ^ w ^ key_high;
      w = static_cast<std::uint32_t>(first);
      key_low += 0x9E3779B9;
      key_high += 0xBB67AE85;
    }
    return {x, y, z, w};
  }
};

// The blocks of one sample. The position holds 6 bits of purpose, 32 of step and 24 of block number.
template <class Generator = Philox>
class Stream {
 public:
  VARCLOCK_INLINE Stream(std::uint64_t seed, Purpose purpose, Index step, Index index)
      : seed_(seed),
        sequence_(static_cast<std::uint64_t>(index)),
        position_(static_cast<std::uint64_t>(purpose) << 56U | static_cast<std::uint64_t>(step) << 24U) {}

  VARCLOCK_INLINE Words next() { return Generator::block(seed_, sequence_, position_++); }
  VARCLOCK_INLINE Words at(int block) const { return Generator::block(seed_, sequence_, position_ + block); }

 private:
  std::uint64_t seed_, sequence_, position_;
};

// In (0, 1].
VARCLOCK_INLINE float uniform(std::uint32_t word) {
  return (static_cast<float>(static_cast<std::int32_t>(word >> 1U)) + 0.5F) * 0x1p-31F;
}

// Box-Muller. Half a turn of the sine has the same distribution as a whole one.
VARCLOCK_INLINE float normal(std::uint32_t radius, std::uint32_t angle) {
  return sqrt(-2 * log(uniform(radius))) * sin_near_zero(3.14159265F * (uniform(angle) - 0.5F));
}

// In [0, count).
VARCLOCK_INLINE Index uniform_index(std::uint32_t high, std::uint32_t low, Index count) {
  return static_cast<Index>((std::uint64_t{high} << 32U | low) % static_cast<std::uint64_t>(count));
}

struct Attempt {
  float value;
  int is_rejected;  // 0 or 1
};

// t = normal / sqrt(2 gamma(nu / 2) / nu), with Marsaglia and Tsang's gamma draw. Needs nu > 2.
VARCLOCK_INLINE Attempt attempt_student_t(const Words& gamma, const Words& numerator, float nu) {
  const float d = 0.5F * nu - 1.0F / 3;
  const float c = 1 / sqrt(9 * d);
  const float x = normal(gamma.x, gamma.y);
  const float cube = clamp((1 + c * x) * (1 + c * x) * (1 + c * x), 1e-30F, 1e30F);
  return {normal(numerator.x, numerator.y) / sqrt(2 * d * cube / nu),
          log(uniform(gamma.z)) < 0.5F * x * x + d * (1 - cube + log(cube)) ? 0 : 1};
}

template <class Generator>
VARCLOCK_INLINE float student_t(Stream<Generator>& stream, float nu) {
  for (Words gamma = stream.next();;) {
    const Words following = stream.next();
    const Attempt attempt = attempt_student_t(gamma, following, nu);
    if (attempt.is_rejected == 0) return attempt.value;
    gamma = following;
  }
}

}  // namespace varclock::math
