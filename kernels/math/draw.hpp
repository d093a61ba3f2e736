// Corruption: entrance points with their kicks, for training batches and for the terminal distribution.
#pragma once

#include <cstdint>

#include "kernels/math/kick.hpp"

namespace varclock {

struct Source {
  int dims = 1;
  Index samples = 0;  // rows of the user's entrance, sorted if dims is 1; 0 for Student-t
  std::uint64_t seed = 0;
  const double* shares = nullptr;  // of weighted rows, cumulative and in the back end's memory
};

// The weighted rows that hold the quantiles u.
VARCLOCK_INLINE void rows_at(const Source& source, const double* u, int count, Index* rows) {
  for (int k = 0; k < count; ++k) rows[k] = 0;
  // In step and without branches, so that the searches wait for memory together.
  for (Index left = source.samples; left > 1; left -= left / 2) {
    for (int k = 0; k < count; ++k)
      rows[k] += (left / 2) * Index{source.shares[rows[k] + left / 2 - 1] <= u[k]};
  }
}

VARCLOCK_INLINE Index row_at(const Source& source, double u) {
  Index row = 0;
  rows_at(source, &u, 1, &row);
  return row;
}

inline constexpr int kMaxTrainingKnots = 512;

struct BatchShape {
  int levels = 1;  // noise levels in a step
  int draws = 2;   // points at each level; even if stratified
  int knots = 0;   // 0: the network is evaluated at every point
  // Levels are stratified and kicks come in mirrored pairs. In one dimension the points lie on a lattice.
  bool stratified = true;

  VARCLOCK_INLINE int distinct_draws() const { return stratified ? draws / 2 : draws; }
  VARCLOCK_INLINE int network_rows() const { return knots > 0 ? knots : draws; }
  VARCLOCK_INLINE Index points() const { return Index{levels} * draws; }
};

// A level picked for one step, with the random shifts that its points share.
struct BatchLevel {
  Level level;
  math::Words lattice_shift;
  float knot_shift;
  int index = 0;  // in the table that it was picked from
};

}  // namespace varclock

namespace varclock::math {

// Sets all but the level itself, which is entry `index` of a table of this size.
template <class Generator>
VARCLOCK_INLINE void pick_index(Index size, const BatchShape& shape, std::uint64_t seed, Index step, int slot,
                                BatchLevel& picked) {
  const Stream<Generator> stream(seed, Purpose::kLevels, step, slot);
  const Words words = stream.at(0);
  const Index anywhere = uniform_index(words.x, words.y, size);
  picked.index = static_cast<int>(shape.stratified ? (slot * size + anywhere) / shape.levels : anywhere);
  picked.lattice_shift = stream.at(1);
  picked.knot_shift = uniform(words.z);
}

template <class Generator>
VARCLOCK_INLINE BatchLevel pick_level(const Level* table, Index size, const BatchShape& shape,
                                      std::uint64_t seed, Index step, int slot) {
  BatchLevel picked{};
  pick_index<Generator>(size, shape, seed, step, slot, picked);
  picked.level = table[picked.index];
  return picked;
}

// These take the first two words.
VARCLOCK_INLINE double fine_uniform(const Words& words) { return (words.x + words.y * 0x1p-32) * 0x1p-32; }
VARCLOCK_INLINE Index random_row(const Source& source, const Words& words) {
  return source.shares != nullptr ? row_at(source, fine_uniform(words))
                                  : uniform_index(words.x, words.y, source.samples);
}

// Calls use(i, row) with the random_row() of each words_of(i), for a source with shares. It fetches ahead
// from `values`, which has `width` for each row.
template <class WordsOf, class Use>
VARCLOCK_INLINE void each_random_row(const Source& source, const float* values, int width, Index begin,
                                     Index end, const WordsOf& words_of, const Use& use) {
  for (Index first = begin; first < end; first += kLookAhead) {
    const int count = end - first < kLookAhead ? static_cast<int>(end - first) : kLookAhead;
    std::array<double, kLookAhead> u{};
    std::array<Index, kLookAhead> rows{};
    for (int k = 0; k < count; ++k) u[k] = fine_uniform(words_of(first + k));
    rows_at(source, u.data(), count, rows.data());
    for (int k = 0; k < count; ++k) prefetch(values + rows[k] * width);
    for (int k = 0; k < count; ++k) use(first + k, rows[k]);
  }
}

// One independent point. Calls emit(coordinate, x0, kick) for each coordinate.
template <class Generator, class Emit>
VARCLOCK_INLINE void draw_point(const Source& source, const float* entrance, const Level& level,
                                Stream<Generator> stream, Emit emit) {
  const Words shared = stream.next();
  const Index row = source.samples > 0 ? random_row(source, shared) : 0;
  const float zeta = level.b > 0 ? normal(shared.z, shared.w) : 0.0F;
  for (int j = 0; j < source.dims; ++j) {
    const float x0 =
        source.samples > 0 ? entrance[row * source.dims + j] : level.t_scale * student_t(stream, level.nu);
    const Words words = stream.next();
    if (level.score_limit > 0) {
      const Kick kick = kac_kick(level, uniform(words.x), stream);
      emit(j, x0, (words.y & 1U) != 0 ? kick : Kick{-kick.displacement, -kick.target});
    } else if (level.has_drawn_kick()) {
      emit(j, x0, drawn_kick(level.kick_quantiles, noise_of(level, j).variance, normal(words.x, words.y)));
    } else {
      emit(j, x0, normal_kick(noise_of(level, j), normal(words.x, words.y), zeta));
    }
  }
}

// An importance draw: weighted means over uniform u estimate means over the wanted distribution.
struct Weighted {
  float value;
  float weight;
};

// Maps u in [0, 1] onto [-reach, reach], densely within +-scale. The weight is the Jacobian.
VARCLOCK_INLINE Weighted stretch(float u, float scale, float reach) {
  const float half_range = asinh(reach / scale);
  const float e = exp(half_range * (2 * u - 1));
  return {0.5F * scale * (e - 1 / e), half_range * scale * (e + 1 / e)};
}

VARCLOCK_INLINE Weighted weighted_normal(float u) {
  const Weighted x = stretch(u, 2, 6.5F);
  return {x.value, x.weight * 0.39894228F * exp(-0.5F * x.value * x.value)};
}

VARCLOCK_INLINE Weighted weighted_student_t(const Level& level, float u) {
  const float r = sqrt(level.t_scale * level.t_scale * level.nu / (level.nu - 2) + level.variance);
  const Weighted t = stretch(u, 1, 1.5F * level.reach * r / level.t_scale);
  const float log_density = level.t_log_norm - 0.5F * (level.nu + 1) * log(1 + t.value * t.value / level.nu);
  return {level.t_scale * t.value, t.weight * exp(log_density)};
}

// A quintic step in the quantile visits the outermost samples far more often than their share.
struct TailShare {
  int upper;     // 0 or 1: arithmetic, as a branch would stop vectorisation
  float beyond;  // from the nearer end, where a float is precise
  float weight;
};

VARCLOCK_INLINE TailShare tail_share(float u) {
  const int upper = static_cast<int>(u * 1.9999999F);
  const float v = ::fabsf(u - static_cast<float>(upper));
  return {upper, v * v * v * (10 + v * (6 * v - 15)), 30 * v * v * (1 - v) * (1 - v)};
}

VARCLOCK_INLINE Weighted weighted_sample(const float* sorted, int count, float u) {
  const TailShare tail = tail_share(u);
  const int rank = static_cast<int>(tail.beyond * static_cast<float>(count));
  return {sorted[rank + tail.upper * (count - 1 - 2 * rank)], tail.weight};
}

VARCLOCK_INLINE Weighted weighted_sample(const float* sorted, const Source& source, float u) {
  if (source.shares == nullptr) return weighted_sample(sorted, static_cast<int>(source.samples), u);
  const TailShare tail = tail_share(u);
  return {sorted[row_at(source, tail.upper > 0 ? 1.0 - tail.beyond : tail.beyond)], tail.weight};
}

// Point i of a randomly shifted lattice. The weights vanish smoothly at the faces of its cube, so a
// few thousand points give the gradient more precisely than millions of independent ones.
struct LatticePoint {
  float entrance, kick, amplitude;
};

VARCLOCK_INLINE LatticePoint lattice_point(const Words& shift, int i, int count) {
  constexpr std::uint32_t kGoldenRatio = 0x9E3779B9;  // fractional parts, times 2^32
  constexpr std::uint32_t kRootTwo = 0x6A09E667;
  const auto n = static_cast<std::uint32_t>(i);
  return {(static_cast<float>(i) + uniform(shift.x)) / static_cast<float>(count),
          uniform(shift.y + n * kGoldenRatio), uniform(shift.z + n * kRootTwo)};
}

struct WeightedKick {
  Kick kick;
  float weight;
};

VARCLOCK_INLINE WeightedKick weighted_normal_kick(const Level& level, const LatticePoint& u) {
  const Weighted epsilon = weighted_normal(u.kick);
  const Weighted zeta = weighted_normal(u.amplitude);
  return {normal_kick(level, epsilon.value, zeta.value), epsilon.weight * (level.b > 0 ? zeta.weight : 1.0F)};
}

VARCLOCK_INLINE WeightedKick weighted_drawn_kick(const Level& level, const LatticePoint& u) {
  const Weighted epsilon = weighted_normal(u.kick);
  return {drawn_kick(level.kick_quantiles, level.variance, epsilon.value), epsilon.weight};
}

// The points of one level, row by row.
struct Points {
  float* x;
  float* target;
  float* weight;
};

// Writes point i, and its mirror image `count` rows later.
VARCLOCK_INLINE void store_pair(const Points& out, int i, int count, const Weighted& x0,
                                const WeightedKick& k, float level_weight) {
  out.x[i] = x0.value + k.kick.displacement;
  out.x[count + i] = x0.value + k.kick.mirror_displacement;
  out.target[i] = k.kick.target;
  out.target[count + i] = k.kick.mirror_target;
  out.weight[i] = out.weight[count + i] = x0.weight * k.weight * level_weight;
}

// The loss is a mean over the batch.
VARCLOCK_INLINE float point_weight(const Level& level, const BatchShape& shape) {
  return level.loss_weight / static_cast<float>(shape.points());
}

VARCLOCK_INLINE bool uses_lattice(const Source& source, const BatchShape& shape) {
  return shape.stratified && source.dims == 1;
}

// Distinct draw i of the level in `slot`, for any recipe, entrance and propagator.
template <class Generator>
VARCLOCK_INLINE void draw_training_point(const Source& source, const float* entrance, const BatchShape& shape,
                                         const BatchLevel& picked, Index step, int slot, int i,
                                         const Points& out) {
  const Level& level = picked.level;
  const int count = shape.distinct_draws();
  Stream<Generator> stream(source.seed, Purpose::kBatch, step, Index{slot} * count + i);
  if (uses_lattice(source, shape)) {
    const LatticePoint u = lattice_point(picked.lattice_shift, i, count);
    const Weighted x0 = source.samples > 0 ? weighted_sample(entrance, source, u.entrance)
                                           : weighted_student_t(level, u.entrance);
    const WeightedKick kick = level.score_limit > 0    ? WeightedKick{kac_kick(level, u.kick, stream), 1}
                              : level.has_drawn_kick() ? weighted_drawn_kick(level, u)
                                                       : weighted_normal_kick(level, u);
    store_pair(out, i, count, x0, kick, point_weight(level, shape));
    return;
  }
  draw_point(source, entrance, level, stream, [&](int j, float x0, Kick kick) {
    for (int row = i; row < shape.draws; row += count) {
      out.x[row * source.dims + j] = x0 + (row == i ? kick.displacement : kick.mirror_displacement);
      out.target[row * source.dims + j] = row == i ? kick.target : kick.mirror_target;
      out.weight[row] = point_weight(level, shape);
    }
  });
}

}  // namespace varclock::math
