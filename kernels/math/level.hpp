// All that a kernel knows of the physics. The host evaluates laws and propagators and hands over
// these numbers, so a new law needs no device code. Units: the whole law adds a variance of 1.
#pragma once

#include <array>

#include "kernels/math/layout.hpp"

namespace varclock {

// What differs between the axes of a level, where their laws have different shapes.
struct AxisNoise {
  float variance = 0;  // 0: the axis is as its level says
  float b = 0, b_rate = 0;
  float gain = 1;
  float loss_share = 1;  // multiplies the level's loss weight
};

// A shape's quantiles at even normal scores, about the median.
inline constexpr int kKickNodes = 65;
inline constexpr float kKickSpacing = 0.2F;
using KickQuantiles = std::array<float, kKickNodes>;

// One noise level of one entrance distribution.
struct Level {
  float time_feature = 0;  // the network's time, and its one condition
  float k0_feature = 0;
  float variance = 1;  // sigma^2, added so far
  float gain = 1;      // scales the network's output
  float reach = 1;     // the network is trained for |z| <= reach
  float loss_weight = 1;

  // Student-t entrance: x0 = t_scale * t(nu).
  float nu = 0;
  float t_scale = 0;
  float t_log_norm = 0;  // ln of the density of t at 0

  // Normal kick with a log-normal amplitude exp(b zeta - b^2). b = 0 is the Gaussian propagator.
  float b = 0;
  float b_rate = 0;  // db / d(sigma^2)

  // Kac kick, used when score_limit > 0.
  float mean_flips = 0;   // a tau
  float front = 0;        // c tau
  float score_limit = 0;  // 2 c / g^2: the speed limit, as a pull

  std::array<AxisNoise, kMaxDims> axes = {};
  KickQuantiles kick_quantiles = {};  // of a kick of any shape; all 0 for the others

  VARCLOCK_INLINE bool has_drawn_kick() const { return kick_quantiles[kKickNodes - 1] > 0; }
};

VARCLOCK_INLINE AxisNoise shared_noise(const Level& level) {
  return {level.variance, level.b, level.b_rate, level.gain, 1};
}

VARCLOCK_INLINE AxisNoise noise_of(const Level& level, int coordinate) {
  return level.axes[coordinate].variance > 0 ? level.axes[coordinate] : shared_noise(level);
}

VARCLOCK_INLINE Conditions conditions_of(const Level& level) {
  return {level.time_feature, {level.k0_feature}};
}

inline constexpr int kMaxClusters = 4;

// One normal of a mixture that stands for an entrance whose structure is far finer than its spread.
struct Cluster {
  float weight = 0;  // 0: not in use
  float mean = 0;
  float variance = 1;
};

// How the network's output becomes a pull.
struct PullForm {
  int dims = 1;
  bool preconditioned = true;  // false: the output is the score, and the input is x
  std::array<float, kMaxDims> entrance_variance{};
  std::array<std::array<Cluster, kMaxClusters>, kMaxDims> clusters{};  // those in use come first
  int parts = 0;  // of the joint mixture whose score is added to the pull; see joint_mixture.hpp
};

}  // namespace varclock
