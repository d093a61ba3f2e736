// From a position to the network's input, and from its output to the pull, s = -2 dx/d(sigma^2) along the
// flow. Under the Gaussian propagator the pull is the score, grad log p. Under the others it is only a
// velocity.
#pragma once

#include "kernels/math/clusters.hpp"
#include "kernels/math/squared_error.hpp"

namespace varclock::math {

// One coordinate at one level.
struct Axis {
  float r;  // total standard deviation
  float inverse_r;
  float reach;
  float gain;
  float score_limit;
  float preconditioned;  // 0 or 1: a float keeps SIMD loops free of mixed-width masks
  NoisyClusters clusters;
  float own_normal = 1;  // 0 where a joint mixture takes the place of this axis's normal
  float loss_share = 1;

  VARCLOCK_INLINE bool is_clustered() const { return clusters.half_range > 0; }
};

VARCLOCK_INLINE Axis axis_of(const PullForm& form, const Level& level, int coordinate) {
  const float entrance_variance = form.entrance_variance[coordinate];
  const AxisNoise noise = noise_of(level, coordinate);
  const float r = sqrt(entrance_variance + noise.variance);
  const float gain = form.preconditioned ? noise.gain * sqrt(entrance_variance) / r : noise.gain;
  return {r,
          1 / r,
          level.reach,
          gain,
          level.score_limit,
          form.preconditioned ? 1.0F : 0.0F,
          add_noise(form.clusters[coordinate], noise.variance),
          form.parts > 0 ? 0.0F : 1.0F,
          noise.loss_share};
}

// z = x / r, held at the edge of the trained range.
template <class T>
VARCLOCK_INLINE T standardise(const Axis& axis, T x) {
  return clamp(x * axis.inverse_r, -axis.reach, axis.reach);
}

template <class T>
VARCLOCK_INLINE T within_range(const Axis& axis, T x) {
  return clamp(x, -axis.reach * axis.r, axis.reach * axis.r);
}

// Beyond the trained range the pull grows from its value at the edge in proportion to x, so that a far
// particle shrinks with the rest. The growth stops far out, which keeps it finite. The paper's recipe holds
// the score.
template <class T>
VARCLOCK_INLINE T tail_growth(const Axis& axis, T x) {
  return clamp((value(x) < 0 ? -x : x) * (axis.inverse_r / axis.reach), 1.0F,
               axis.preconditioned * axis.own_normal > 0 ? 1e3F : 1.0F);
}

template <class T>
VARCLOCK_INLINE T network_input(const Axis& axis, T x) {
  if (axis.is_clustered()) return cluster_input(axis.clusters, within_range(axis, x));
  const T z = standardise(axis, x);
  return axis.preconditioned > 0 ? asinh(z) : z * axis.r;
}

// Preconditioned: s = -z / r + gain sqrt(1 + z^2) F, so F = 0 is the score of a Gaussian entrance.
template <class T>
VARCLOCK_INLINE T trained_pull(const Axis& axis, T x, T output) {
  if (axis.is_clustered()) {
    const ClusterScore<T> mixture = cluster_score(axis.clusters, within_range(axis, x));
    return sqrt(mixture.z_square + 1.0F) * output * axis.gain + mixture.score;
  }
  const T z = standardise(axis, x);
  const T corrected = sqrt(z * z + 1.0F) * output * axis.gain - z * (axis.inverse_r * axis.own_normal);
  return axis.preconditioned > 0 ? corrected : output * axis.gain;
}

template <class T>
VARCLOCK_INLINE T speed_limited(const Axis& axis, T s) {
  return axis.score_limit > 0 ? tanh(s / axis.score_limit) * axis.score_limit : s;
}

template <class T>
VARCLOCK_INLINE T pull(const Axis& axis, T x, T output) {
  return speed_limited(axis, trained_pull(axis, x, output) * tail_growth(axis, x));
}

// A function of x, with its first two derivatives.
struct Jet {
  float value, slope, bend;
};

// With no speed limit, the pull is plain + gain output.
struct PullJets {
  Jet input, plain, gain;
};

VARCLOCK_INLINE PullJets pull_jets(const Axis& axis, float x) {
  using Twice = Dual<Dual<float>>;
  const Twice at({x, 1.0F}, 1.0F);
  const auto jet = [](const Twice& f) { return Jet{f.primal.primal, f.tangent.primal, f.tangent.tangent}; };
  const Twice growth = tail_growth(axis, at), plain = trained_pull(axis, at, Twice(0.0F));
  return {jet(network_input(axis, at)), jet(plain * growth),
          jet((trained_pull(axis, at, Twice(1.0F)) - plain) * growth)};
}

// weight (1 + z^2 / 4)^tail_power (s - target)^2. The extra factor depends on the noisy point alone,
// so it leaves the optimum in place while it makes the tails, where kurtosis lives, count.
VARCLOCK_INLINE LossTerm loss_term(const Axis& axis, float tail_power, float x, float output, float target,
                                   float weight) {
  const float z = standardise(axis, x);
  const float inside = z * z < axis.reach * axis.reach ? weight * axis.loss_share : 0.0F;
  const float total_weight = inside * exp(tail_power * log(1 + 0.25F * z * z));
  const Dual<float> s = speed_limited(axis, trained_pull(axis, Dual<float>(x), Dual<float>(output, 1.0F)));
  const LossTerm term = squared_error(s.primal, target, total_weight);
  return {term.loss, term.output_gradient * s.tangent};
}

}  // namespace varclock::math
