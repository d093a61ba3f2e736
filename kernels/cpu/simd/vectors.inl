// Vector types and helpers. Like its neighbours, this is included once for each instruction set.

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<float>;
using Vec = hn::Vec<Tag>;

constexpr int kLanes = static_cast<int>(hn::MaxLanes(Tag()));
constexpr int kTileRows = kTileColumns * kLanes;
constexpr int kSlabTiles = kPlaneRows / kTileRows;
constexpr bool kHas32Registers = kLanes == 16 || HWY_ARCH_ARM_A64;

HWY_INLINE Vec load(const float* from) { return hn::LoadU(Tag(), from); }
HWY_INLINE void store(Vec v, float* to) { hn::StoreU(v, Tag(), to); }
HWY_INLINE Vec splat(float x) { return hn::Set(Tag(), x); }

// Channels whose sigmoids are computed in lockstep. One sigmoid is a chain of a dozen dependent operations,
// and the processor cannot look far enough ahead to overlap such chains by itself.
constexpr int kLockstep = kHas32Registers ? 8 : 4;

template <class Step>
HWY_INLINE void in_lockstep(const Step& step) {
#pragma GCC unroll 8
  for (int i = 0; i < kLockstep; ++i) step(i);
}

struct Lockstep {
  Vec at[kLockstep];
};

template <class Operation>
HWY_INLINE Lockstep combined(const Lockstep& a, const Lockstep& b, const Operation& operation) {
  Lockstep result;
  in_lockstep([&](int i) { result.at[i] = operation(a.at[i], b.at[i]); });
  return result;
}
// Only a flattened caller can inline these, since math::activation is compiled for no instruction set.
inline Lockstep operator+(const Lockstep& a, const Lockstep& b) {
  return combined(a, b, [](Vec x, Vec y) { return x + y; });
}
inline Lockstep operator-(const Lockstep& a, const Lockstep& b) {
  return combined(a, b, [](Vec x, Vec y) { return x - y; });
}
inline Lockstep operator*(const Lockstep& a, const Lockstep& b) {
  return combined(a, b, [](Vec x, Vec y) { return x * y; });
}

// By the method of math::exp.
HWY_INLINE Lockstep sigmoid(const Lockstep& inputs) {
  Lockstep sigmoids;
  const Vec* y = inputs.at;
  Vec* result = sigmoids.at;
  Vec whole[kLockstep];
  Vec fraction[kLockstep];
  const Vec shift = splat(math::kRoundingShift);
#if HWY_TARGET <= HWY_AVX3
  // One instruction scales by any power of two, and saturates, so nothing needs clamping.
  in_lockstep([&](int i) { whole[i] = hn::MulAdd(y[i], splat(-math::kLog2E), shift) - shift; });
  in_lockstep([&](int i) { fraction[i] = hn::MulSub(y[i], splat(-math::kLog2E), whole[i]); });
  const auto scaled = [&](int i) { return Vec{_mm512_maskz_scalef_ps(0xFFFF, result[i].raw, whole[i].raw)}; };
#else
  in_lockstep([&](int i) { fraction[i] = hn::Clamp(y[i] * splat(-math::kLog2E), splat(-100), splat(100)); });
  in_lockstep([&](int i) { whole[i] = fraction[i] + shift; });
  in_lockstep([&](int i) { fraction[i] = fraction[i] - (whole[i] - shift); });
  const auto scaled = [&](int i) {
    const hn::RebindToUnsigned<Tag> bits;
    return hn::BitCast(Tag(), hn::BitCast(bits, result[i]) + hn::ShiftLeft<23>(hn::BitCast(bits, whole[i])));
  };
#endif
  in_lockstep([&](int i) { result[i] = splat(math::kExp2Series[0]); });
#pragma GCC unroll 5
  for (int k = 1; k < 6; ++k) {
    in_lockstep([&](int i) { result[i] = hn::MulAdd(result[i], fraction[i], splat(math::kExp2Series[k])); });
  }
  in_lockstep([&](int i) { result[i] = splat(1) / (scaled(i) + splat(1)); });
  return sigmoids;
}

struct Unshuffled {
  Vec even, odd;
};

// The even and the odd lanes of two vectors. log2(kLanes) rounds of it transpose a square. AVX2 is slow
// across its halves, so only its last round crosses them, which ends in the same order.
HWY_INLINE Unshuffled unshuffle(Vec low, Vec high, [[maybe_unused]] bool is_last_round) {
#if HWY_TARGET == HWY_SCALAR
  return {low, high};
#elif HWY_TARGET == HWY_AVX2
  if (is_last_round) return {hn::ConcatLowerLower(Tag(), high, low), hn::ConcatUpperUpper(Tag(), high, low)};
  return {Vec{_mm256_shuffle_ps(low.raw, high.raw, 0x88)}, Vec{_mm256_shuffle_ps(low.raw, high.raw, 0xDD)}};
#else
  return {hn::ConcatEven(Tag(), high, low), hn::ConcatOdd(Tag(), high, low)};
#endif
}

// Lane i of the result is the sum of the lanes of vector(first + i): three operations for each vector.
template <int kCount = kLanes, class Source>
HWY_INLINE Vec lane_sums(const Source& vector, Index first) {
  if constexpr (kCount == 1) {
    return vector(first);
  } else {
    const Vec low = lane_sums<kCount / 2>(vector, first);
    const Vec high = lane_sums<kCount / 2>(vector, first + kCount / 2);
    const Unshuffled halves = unshuffle(low, high, kCount == kLanes);
    return halves.even + halves.odd;
  }
}

// sums[c] = the sum over the lanes of vector(c), for every channel.
template <class Source>
HWY_INLINE HWY_FLATTEN void sum_rows(int width, float* sums, const Source& vector) {
  for (Index c = 0; c < width; c += kLanes) store(lane_sums(vector, c), sums + c);
}

// The same over a tile. add(c, where a column starts, sum) adds that column's vector.
template <class Add>
HWY_INLINE void sum_tile_rows(int width, float* sums, const Add& add) {
  static_assert(kTileColumns == 3);
  sum_rows(width, sums, [&](Index c) { return add(c, 2 * kLanes, add(c, kLanes, add(c, 0, splat(0)))); });
}

// A square of kLanes by kLanes, in log2(kLanes) rounds of unshuffling.
HWY_INLINE void transpose(const float* from, int from_stride, float* to, int to_stride) {
  Vec rows[kLanes];
#pragma GCC unroll 16
  for (int i = 0; i < kLanes; ++i) rows[i] = load(from + i * from_stride);
#pragma GCC unroll 4
  for (int round = 1; round < kLanes; round *= 2) {
    Vec next[kLanes];
#pragma GCC unroll 8
    for (int i = 0; i < kLanes / 2; ++i) {
      const Unshuffled halves = unshuffle(rows[2 * i], rows[2 * i + 1], 2 * round == kLanes);
      next[i] = halves.even;
      next[i + kLanes / 2] = halves.odd;
    }
#pragma GCC unroll 16
    for (int i = 0; i < kLanes; ++i) rows[i] = next[i];
  }
#pragma GCC unroll 16
  for (int i = 0; i < kLanes; ++i) store(rows[i], to + i * to_stride);
}
