// The distribution of a path's next innovation e, from a network's outputs. It is a mixture of normals on the
// path's recent scale s, beside a small share of the anchor's standard normal. In each part
//   e_j = s m_j + sum over i < j of c_ji (e_i - s m_i) + (finest + min(s exp(l_j), widest)) u_j,
// with u normal. A part's outputs are the logarithm of its weight, then m, l and the rows of c.
#pragma once

#include "kernels/math/planes.hpp"
#include "kernels/math/random.hpp"

namespace varclock::math {

inline constexpr int kStepParts = 6;

VARCLOCK_INLINE constexpr int part_outputs(int dims) { return 1 + dims * (dims + 3) / 2; }
VARCLOCK_INLINE constexpr int coupling_output(int dims, int j, int i) {
  return 1 + 2 * dims + j * (j - 1) / 2 + i;
}

struct StepLimits {
  float finest = 0, widest = 0;
  float anchor_share = 1;

  // A path that is wilder than training saw mostly follows the anchor, which calms it. The network would take
  // it to go on as it is, and a few such paths would come to hold all the variance.
  VARCLOCK_INLINE float share_at(float is_wild) const { return is_wild > 0 ? 0.9F : anchor_share; }

  VARCLOCK_INLINE float free_spread(float scale, float output) const {
    return clamp(scale * exp(output), 0, widest);
  }
};

// `work` has 1 + part_outputs() planes. With no network, the anchor's share is 1.
template <int kDims, class Generator, class EachRow>
VARCLOCK_INLINE void draw_innovations(StepLimits limits, Planes outputs, Planes scale, Planes is_wild,
                                      std::uint64_t seed, Index step, Index first, Planes work,
                                      Planes innovation, const EachRow& each_row) {
  constexpr int kSize = part_outputs(kDims);
  const Planes left = work.from(kSize);  // of the weight to pass before the chosen part
  const auto words = [&](Index row, int block) {
    return Stream<Generator>(seed, Purpose::kPaths, step, first + row).at(block);
  };
  each_row([&](Index row) {
    const Words own = words(row, 0);
    innovation.at(0, row) = normal(own.x, own.y);
    if constexpr (kDims > 1) innovation.at(1, row) = normal(own.z, own.w);
    left.at(0, row) = 0;
  });
  const bool has_network = limits.anchor_share < 1;
  for (int part = 0; part < kStepParts && has_network; ++part)
    each_row([&](Index row) { left.at(0, row) += exp(outputs.at(part * kSize, row)); });
  each_row([&](Index row) {
    const Words own = words(row, 1);
    if constexpr (kDims > 2) innovation.at(2, row) = normal(own.x, own.y);
    left.at(0, row) *= uniform(own.z);
    work.at(0, row) = uniform(own.w);
  });
  if (!has_network) return;
  for (int part = 0; part < kStepParts; ++part) {
    for (int i = 1; i < kSize; ++i) {
      each_row([&](Index row) {
        const float own = outputs.at(part * kSize + i, row);
        const float earlier = work.at(i, row);
        work.at(i, row) = left.at(0, row) >= 0 ? own : earlier;
      });
    }
    each_row([&](Index row) { left.at(0, row) -= exp(outputs.at(part * kSize, row)); });
  }
  each_row([&](Index row) {
    const Vector<kDims> noise = innovation.get<kDims>(row);
    Vector<kDims> rest = vector_of<kDims>([&](int j) {
      return (limits.finest + limits.free_spread(scale.at(0, row), work.at(1 + kDims + j, row))) * noise[j];
    });
    if constexpr (kDims > 1) rest[1] += work.at(coupling_output(kDims, 1, 0), row) * rest[0];
    if constexpr (kDims > 2)
      rest[2] += sum_of<2>([&](int i) { return work.at(coupling_output(kDims, 2, i), row) * rest[i]; });
    innovation.put<kDims>(row, vector_of<kDims>([&](int j) {
                            const float learned = scale.at(0, row) * work.at(1 + j, row) + rest[j];
                            return work.at(0, row) <= limits.share_at(is_wild.at(0, row)) ? noise[j]
                                                                                          : learned;
                          }));
  });
}

}  // namespace varclock::math
