// An axis with narrow beams far apart, or a far outlier. One standard deviation cannot scale it, so each
// cluster gets a stretch of the network's input, and the network corrects the score of their mixture.
#pragma once

#include "kernels/math/dual.hpp"
#include "kernels/math/level.hpp"

// Unrolled, the clusters stay in registers and the loops around them vectorise.
// NOLINTBEGIN(bugprone-macro-parentheses): k is declared
#ifdef __CUDACC__
#define VARCLOCK_EACH_CLUSTER(k) for (int k = 0; (k) < kMaxClusters; ++(k))
#else
#define VARCLOCK_EACH_CLUSTER(k) _Pragma("GCC unroll 4") for (int k = 0; (k) < kMaxClusters; ++(k))
#endif
// NOLINTEND(bugprone-macro-parentheses)

namespace varclock::math {

// A cluster's stretch of the input levels off at this many of its standard deviations.
inline constexpr float kClusterWidths = 3;

// The clusters with a level's variance added.
struct NoisyClusters {
  float mean[kMaxClusters], inverse_r[kMaxClusters], log_peak[kMaxClusters], share[kMaxClusters];
  float half_range;  // of the network's input; 0 on an axis without clusters
};

VARCLOCK_INLINE NoisyClusters add_noise(const std::array<Cluster, kMaxClusters>& clusters, float variance) {
  NoisyClusters noisy{};
  if (clusters[0].weight == 0) return noisy;
  float count = 0;
  VARCLOCK_EACH_CLUSTER(k) { count += clusters[k].weight > 0 ? 1.0F : 0.0F; }
  VARCLOCK_EACH_CLUSTER(k) {
    const bool used = clusters[k].weight > 0;
    noisy.mean[k] = clusters[k].mean;
    noisy.inverse_r[k] = 1 / sqrt(clusters[k].variance + variance);
    noisy.log_peak[k] = used ? log(clusters[k].weight * noisy.inverse_r[k]) : -1e30F;
    noisy.share[k] = used ? 1 / sqrt(count) : 0.0F;
  }
  noisy.half_range = kClusterWidths * sqrt(count);
  return noisy;
}

// Rises with x.
template <class T>
VARCLOCK_INLINE T cluster_input(const NoisyClusters& clusters, T x) {
  T input(0.0F);
  VARCLOCK_EACH_CLUSTER(k) {
    const T z = (x - clusters.mean[k]) * clusters.inverse_r[k];
    input = input + z * clusters.share[k] / sqrt(z * z * (1 / (kClusterWidths * kClusterWidths)) + 1.0F);
  }
  return input;
}

template <class T>
struct ClusterScore {
  T score;
  T z_square;  // from the clusters to which x belongs, in their own widths
};

template <class T>
VARCLOCK_INLINE ClusterScore<T> cluster_score(const NoisyClusters& clusters, T x) {
  const T zero(0.0F);
  T z[kMaxClusters] = {zero, zero, zero, zero};
  T exponent[kMaxClusters] = {zero, zero, zero, zero};
  auto largest = value(T(-1e30F));
  VARCLOCK_EACH_CLUSTER(k) {
    z[k] = (x - clusters.mean[k]) * clusters.inverse_r[k];
    exponent[k] = clusters.log_peak[k] - z[k] * z[k] * 0.5F;
    largest = value(exponent[k]) > largest ? value(exponent[k]) : largest;
  }
  T total = zero;
  ClusterScore<T> sums{zero, zero};
  VARCLOCK_EACH_CLUSTER(k) {
    const T belonging = exp(exponent[k] - largest);
    total = total + belonging;
    sums = {sums.score - belonging * z[k] * clusters.inverse_r[k], sums.z_square + belonging * z[k] * z[k]};
  }
  return {sums.score / total, sums.z_square / total};
}

}  // namespace varclock::math
