// a = SiLU(gain GroupNorm(h) + offset) on one column of a tile. `folded` holds the gains, then the offsets.

struct GroupStatistics {
  Vec mean, inverse_deviation;
};

// The mean of term(c) over a group, in four chains so that the additions overlap.
template <class Term>
HWY_INLINE Vec group_mean(int first, int size, const Term& add_term) {
  Vec sums[4] = {splat(0), splat(0), splat(0), splat(0)};
  for (Index c = first; c < first + size; c += 8) {
#pragma GCC unroll 8
    for (int k = 0; k < 8; ++k) sums[k % 4] = add_term(c + k, sums[k % 4]);
  }
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])) * splat(1.0F / static_cast<float>(size));
}

// Two passes, each over all groups side by side: eight independent chains.
HWY_INLINE void group_statistics(const float* h, int size, GroupStatistics* groups) {
  const Vec share = splat(1.0F / static_cast<float>(size));
  Accumulators<kNormGroups, 1> means;
  Accumulators<kNormGroups, 1> squares;
  means.each([](Vec& sum, int, int) { sum = splat(0); });
  squares = means;
  const Index stride = Index{size} * kTileRows;
  for (const float* at = h; at < h + stride; at += kTileRows) {
    means.each([&](Vec& sum, int g, int) { sum = hn::MulAdd(load(at + g * stride), share, sum); });
  }
  for (const float* at = h; at < h + stride; at += kTileRows) {
    squares.each([&](Vec& sum, int g, int) {
      const Vec centred = means.sum[g][0] - load(at + g * stride);
      sum = hn::MulAdd(centred, centred, sum);
    });
  }
  squares.each([&](Vec& sum, int g, int) {
    const Vec variance = hn::MulAdd(sum, share, splat(kNormEpsilon));
#if HWY_TARGET <= HWY_AVX3
    const Vec guess = hn::ApproximateReciprocalSqrt(variance);  // 14 bits; Newton's step doubles them
    groups[g] = {means.sum[g][0], guess * hn::NegMulAdd(variance * splat(0.5F), guess * guess, splat(1.5F))};
#else
    groups[g] = {means.sum[g][0], splat(1) / hn::Sqrt(variance)};
#endif
  });
}

HWY_INLINE Vec normalise(const float* h, Index c, const GroupStatistics& group) {
  return (load(h + c * kTileRows) - group.mean) * group.inverse_deviation;
}

HWY_INLINE Vec modulate(Vec normalised, const float* folded, int width, Index c) {
  return hn::MulAdd(normalised, splat(folded[c]), splat(folded[width + c]));
}

// Calls visit(c, its group, the activation, its slope) for every channel.
template <class Visit>
HWY_INLINE void each_activation(const float* h, const float* folded, int width, const GroupStatistics* groups,
                                const Visit& visit) {
  const int size = width / kNormGroups;
  for (int g = 0; g < kNormGroups; ++g) {
    const GroupStatistics group = groups[g];
    for (Index c = Index{g} * size; c < Index{g + 1} * size; c += kLockstep) {
      Lockstep y;
      in_lockstep([&](int i) { y.at[i] = modulate(normalise(h, c + i, group), folded, width, c + i); });
      const math::Activation<Lockstep> found =
          math::activation(y, [](const Lockstep& x) { return sigmoid(x); });
      in_lockstep([&](int i) { visit(c + i, group, found.value.at[i], found.slope.at[i]); });
    }
  }
}

HWY_FLATTEN void norm_film_silu_forward(const float* HWY_RESTRICT h, const float* HWY_RESTRICT folded,
                                        int width, float* HWY_RESTRICT a) {
  GroupStatistics groups[kNormGroups];
  group_statistics(h, width / kNormGroups, groups);
  each_activation(h, folded, width, groups, [&](Index c, const GroupStatistics&, Vec value, Vec /*slope*/) {
    store(value, a + c * kTileRows);
  });
}

// GroupNorm's Jacobian is symmetric, so this serves both modes: emit(c, (v - <v> - n <n v>) / deviation).
template <class Normalised, class Source, class Emit>
HWY_INLINE void apply_norm_jacobian(const Normalised& n, int first, int size, Vec inverse_deviation,
                                    const Source& v, const Emit& emit) {
  const Vec mean = group_mean(first, size, [&](Index c, Vec sum) { return sum + v(c); });
  const Vec overlap = group_mean(first, size, [&](Index c, Vec sum) { return hn::MulAdd(v(c), n(c), sum); });
#pragma GCC unroll 4
  for (Index c = first; c < first + size; ++c) {
    emit(c, hn::NegMulAdd(n(c), overlap, v(c) - mean) * inverse_deviation);
  }
}

// What a tangent needs of one column of a block, so that any number of them share one pass of the values.
struct Linearised {
  float *normalised, *slope, *inverse_deviation;  // the last has one row for each group
};

HWY_FLATTEN void norm_film_silu_linearise(const float* h, const float* folded, int width, float* a,
                                          const Linearised& kept) {
  GroupStatistics groups[kNormGroups];
  group_statistics(h, width / kNormGroups, groups);
  for (int g = 0; g < kNormGroups; ++g)
    store(groups[g].inverse_deviation, kept.inverse_deviation + g * kTileRows);
  each_activation(h, folded, width, groups, [&](Index c, const GroupStatistics& group, Vec value, Vec slope) {
    store(normalise(h, c, group), kept.normalised + c * kTileRows);
    store(slope, kept.slope + c * kTileRows);
    store(value, a + c * kTileRows);
  });
}

HWY_FLATTEN void norm_film_silu_tangent(Linearised kept, const float* h_tangent, const float* folded,
                                        const float* folded_tangent, int width,
                                        float* HWY_RESTRICT a_tangent) {
  const int size = width / kNormGroups;
  const auto normalised = [&](Index c) { return load(kept.normalised + c * kTileRows); };
  for (int g = 0; g < kNormGroups; ++g) {
    apply_norm_jacobian(
        normalised, g * size, size, load(kept.inverse_deviation + g * kTileRows),
        [&](Index c) { return load(h_tangent + c * kTileRows); },
        [&](Index c, Vec through) {
          Vec y_tangent = through * splat(folded[c]);
          if (folded_tangent != nullptr)
            y_tangent = y_tangent + modulate(normalised(c), folded_tangent, width, c);
          store(load(kept.slope + c * kTileRows) * y_tangent, a_tangent + c * kTileRows);
        });
  }
}

// `work` brings the gradient of a, and is spoiled. h_gradient = residual_gradient + what passes the block.
// The activation is computed again, into `a`: that is cheaper than fetching it from memory.
HWY_FLATTEN void norm_film_silu_backward(const float* HWY_RESTRICT h, const float* HWY_RESTRICT folded,
                                         int width, const float* HWY_RESTRICT residual_gradient,
                                         float* HWY_RESTRICT work, float* HWY_RESTRICT a,
                                         float* HWY_RESTRICT h_gradient,
                                         float* HWY_RESTRICT folded_gradient) {
  const int size = width / kNormGroups;
  GroupStatistics groups[kNormGroups];
  group_statistics(h, size, groups);
  const auto y_gradient = [&](Index c) { return load(work + c * kTileRows); };
  each_activation(h, folded, width, groups, [&](Index c, const GroupStatistics& group, Vec value, Vec slope) {
    const Vec gradient = load(work + c * kTileRows) * slope;
    store(value, a + c * kTileRows);
    store(gradient, work + c * kTileRows);
    store(gradient * normalise(h, c, group),
          h_gradient + c * kTileRows);  // parked here until it is summed
  });
  sum_rows(width, folded_gradient, [&](Index c) { return load(h_gradient + c * kTileRows); });
  sum_rows(width, folded_gradient + width, y_gradient);
  for (int g = 0; g < kNormGroups; ++g) {
    apply_norm_jacobian(
        [&](Index c) { return normalise(h, c, groups[g]); }, g * size, size, groups[g].inverse_deviation,
        [&](Index c) { return y_gradient(c) * splat(folded[c]); },
        [&](Index c, Vec through) {
          store(through + load(residual_gradient + c * kTileRows), h_gradient + c * kTileRows);
        });
  }
}
