// A learned shape as a map, with no equation to solve. Given the conditions and the scores before it, each
// normal score is a mixture of normals, and its noise is the normal with the same quantile. That takes one
// pass of the network for each coordinate, and the density is exact.
#pragma once

#include <array>

#include "kernels/math/normal_tail.hpp"
#include "kernels/math/planes.hpp"
#include "kernels/math/rotation.hpp"

namespace varclock::math {

// The network gives every part's weight, then their means, and then their spreads.
inline constexpr int kMapParts = 8, kMapOutputs = 3 * kMapParts;

// The network's time tells it the coordinate. Its inputs for that one and the later ones are 0.
VARCLOCK_INLINE float map_time(int coordinate, int dims) {
  return 0.5F * static_cast<float>(coordinate) / static_cast<float>(dims);
}

// With outputs of 0 the parts lie side by side, and are together near the standard normal.
struct MapPart {
  static constexpr float kFinest = 0.005F, kWidest = 1.5F, kFirstGap = 0.37F;

  float log_weight, mean, spread;  // the weights are not normalised

  VARCLOCK_INLINE MapPart(Planes outputs, int k, Index row)
      : log_weight(clamp(outputs.at(k, row), -30, 30)),
        mean(outputs.at(kMapParts + k, row) + kFirstGap * (static_cast<float>(k) - (kMapParts - 1) / 2.0F)),
        spread(kFinest + kWidest / (1 + 2 * exp(-outputs.at(2 * kMapParts + k, row)))) {}

  // Of the spread, along its output.
  static VARCLOCK_INLINE float spread_slope(float spread) {
    return (spread - kFinest) * (1 - (spread - kFinest) / kWidest);
  }
};

// How much more a score counts where the anchor's tails stretch it, beyond the knees below and above 0.
struct TailEmphasis {
  std::array<float, 2> knees;

  VARCLOCK_INLINE float below(float z) const { return exp(-z - knees[0]) / 2; }
  VARCLOCK_INLINE float above(float z) const { return exp(z - knees[1]) / 2; }
  // A part's mean of either, over its value at the part's middle.
  static VARCLOCK_INLINE float widening(float spread) { return exp(spread * spread / 2); }
};

// The loss of one row's score z, and its gradient along the outputs, both times `weight`. With the emphasis e
// it is -(1 + e(z)) ln p(z) + the mean of e under p. The true density is still the best (Diks, Panchenko and
// van Dijk, 2011), but a little too much mass in a tail, which could rule the variance, now has a price.
VARCLOCK_INLINE float map_loss(Planes outputs, Index row, float score, float weight,
                               const TailEmphasis& emphasis, Planes gradients) {
  const auto mean_emphasis = [&](const MapPart& part, float sign_below) {
    return TailEmphasis::widening(part.spread) *
           (emphasis.above(part.mean) + sign_below * emphasis.below(part.mean));
  };
  float total = 0, expected = 0, top = -3e38F, sum = 0;
  for (int k = 0; k < kMapParts; ++k) {
    const MapPart part(outputs, k, row);
    const float t = (score - part.mean) / part.spread;
    const float term = gradients.at(k, row) = part.log_weight - log(part.spread) - t * t / 2;
    total += exp(part.log_weight);
    expected += exp(part.log_weight) * mean_emphasis(part, 1);
    top = term > top ? term : top;
  }
  expected /= total;
  for (int k = 0; k < kMapParts; ++k) sum += gradients.at(k, row) = exp(gradients.at(k, row) - top);
  const float worth = 1 + emphasis.below(score) + emphasis.above(score);
  for (int k = 0; k < kMapParts; ++k) {
    const MapPart part(outputs, k, row);
    const float t = (score - part.mean) / part.spread;
    // The part's share of the mixture, and of this row.
    const float own = weight * exp(part.log_weight) / total,
                seen = weight * worth * gradients.at(k, row) / sum;
    gradients.at(k, row) = own * (worth + mean_emphasis(part, 1) - expected) - seen;
    gradients.at(kMapParts + k, row) = own * mean_emphasis(part, -1) - seen * t / part.spread;
    gradients.at(2 * kMapParts + k, row) =
        (own * mean_emphasis(part, 1) * part.spread + seen * (1 - t * t) / part.spread) *
        MapPart::spread_slope(part.spread);
  }
  return weight * (worth * (log(total / sum) - top + kLogRootTwoPi) + expected);
}

// Rows on their way between scores and noise. `points` has a last plane for the logarithm of the Jacobian.
struct MapRows {
  static constexpr int kWork = 5;

  int dims;
  Planes points, inputs, outputs, work;

  // After the network's pass for the coordinate j, whose outputs it uses up.
  template <class EachRow>
  VARCLOCK_INLINE void carry(int j, bool to_noise, const EachRow& each_row) const {
    const auto show_score = [&](Index row) { inputs.at(j, row) = tail_input(points.at(j, row)); };
    make_parts(each_row);
    if (to_noise) {
      each_row(show_score);
      find_noise(j, each_row);
    } else {
      find_score(j, each_row);
      each_row(show_score);
    }
  }

  // After carry() to the noise, from these scores. The outputs become the gradient along them, and the score
  // that along itself: of the log density of the score, or else of the noise.
  template <class EachRow>
  VARCLOCK_INLINE void pull_back(int j, Planes scores, bool of_density, const EachRow& each_row) const {
    constexpr int kSlope = kTails;
    const auto spread_slope = [&](int k, Index row) { return MapPart::spread_slope(1 / sharpness(k, row)); };
    each_row([&](Index row) { work.at(kSlope, row) = 0; });
    if (of_density) {
      each_part(each_row, [&](int k, Index row) {
        const float t = distance(k, row, scores.at(0, row)), sharp = sharpness(k, row);
        const float seen =
            weight(k, row) * relative_height(work.at(kNearest, row), t) * sharp / work.at(kDensity, row);
        work.at(kSlope, row) -= mean(k, row) = seen * t * sharp;
        sharpness(k, row) = seen * (t * t - 1) * sharp * spread_slope(k, row);
        weight(k, row) = seen - weight(k, row);
      });
    } else {
      // dz = dF / phi(z), with masses as in find_score().
      each_part(each_row, [&](int k, Index row) {
        const float z = points.at(j, row), side = z < 0 ? -1.0F : 1.0F;
        const float t = distance(k, row, scores.at(0, row)), sharp = sharpness(k, row);
        const float height = exp((z * z - t * t) / 2), tail = height * scaled_tail(::fabsf(t));
        work.at(kSlope, row) -= mean(k, row) = -weight(k, row) * height * sharp;
        sharpness(k, row) = mean(k, row) * t * spread_slope(k, row);
        weight(k, row) *=
            side * kRootTwoPi * (scaled_tail(::fabsf(z)) - (side * t > 0 ? tail : exp(z * z / 2) - tail));
      });
    }
    each_row([&](Index row) { scores.at(0, row) = work.at(kSlope, row); });
  }

 private:
  enum : int { kNearest, kPassed, kAhead, kTails, kDensity };  // the work of find_noise()

  VARCLOCK_INLINE float& weight(int k, Index row) const { return outputs.at(k, row); }
  VARCLOCK_INLINE float& mean(int k, Index row) const { return outputs.at(kMapParts + k, row); }
  VARCLOCK_INLINE float& sharpness(int k, Index row) const { return outputs.at(2 * kMapParts + k, row); }
  // In the part's spreads. Its square stays finite.
  VARCLOCK_INLINE float distance(int k, Index row, float score) const {
    return clamp((score - mean(k, row)) * sharpness(k, row), -1e18F, 1e18F);
  }

  static VARCLOCK_INLINE float relative_height(float nearest, float t) {
    return exp(clamp((nearest - t * t) / 2, -80, 0));
  }

  template <class EachRow, class Visit>
  static VARCLOCK_INLINE void each_part(const EachRow& each_row, const Visit& visit) {
    for (int k = 0; k < kMapParts; ++k) each_row([&](Index row) { visit(k, row); });
  }

  template <class EachRow>
  VARCLOCK_INLINE void make_parts(const EachRow& each_row) const {
    const Planes total = work;
    each_row([&](Index row) { total.at(0, row) = 0; });
    each_part(each_row, [&](int k, Index row) {
      const MapPart part(outputs, k, row);
      total.at(0, row) += weight(k, row) = exp(part.log_weight);
      mean(k, row) = part.mean;
      sharpness(k, row) = 1 / part.spread;
    });
    each_part(each_row, [&](int k, Index row) { weight(k, row) /= total.at(0, row); });
  }

  // The mass below a score is the weight of the parts that it has passed, less their tails above it, plus the
  // others' tails below it. Tails and the density are summed over the largest exponential.
  template <class EachRow>
  VARCLOCK_INLINE void find_noise(int j, const EachRow& each_row) const {
    each_row([&](Index row) {
      work.at(kNearest, row) = 3e38F;
      work.at(kPassed, row) = work.at(kAhead, row) = work.at(kTails, row) = work.at(kDensity, row) = 0;
    });
    each_part(each_row, [&](int k, Index row) {
      const float t = distance(k, row, points.at(j, row));
      const float so_far = work.at(kNearest, row);
      work.at(kNearest, row) = so_far < t * t ? so_far : t * t;
    });
    each_part(each_row, [&](int k, Index row) {
      const float t = distance(k, row, points.at(j, row));
      const float own = weight(k, row);
      const float term = own * relative_height(work.at(kNearest, row), t);
      work.at(kPassed, row) += t < 0 ? 0 : own;
      work.at(kAhead, row) += t < 0 ? own : 0;
      work.at(kTails, row) += (t < 0 ? term : -term) * scaled_tail(::fabsf(t));
      work.at(kDensity, row) += term * sharpness(k, row);
    });
    each_row([&](Index row) {
      const float top = -work.at(kNearest, row) / 2, tails = work.at(kTails, row);
      const float passed = work.at(kPassed, row), ahead = work.at(kAhead, row);
      const float below = passed + tails * exp(top), above = ahead - tails * exp(top);
      const bool is_outside = (below < above ? passed : ahead) == 0;
      const float mass = is_outside ? ::fabsf(tails) : below < above ? below : above;
      const float z = (below < above ? -1.0F : 1.0F) * tail_start(log(mass) + (is_outside ? top : 0));
      points.at(j, row) = z;
      points.at(dims, row) += log(work.at(kDensity, row)) + (top + z * z / 2);
    });
  }

  // By bisection, between the scores that the parts would each give alone. The masses that it compares are
  // those of the nearer tail, over exp(-z^2 / 2).
  template <class EachRow>
  VARCLOCK_INLINE void find_score(int j, const EachRow& each_row) const {
    constexpr int kHalvings = 24;
    enum : int { kLow, kHigh, kWhole, kWanted, kMass };
    each_row([&](Index row) {
      const float z = points.at(j, row);
      work.at(kLow, row) = work.at(kHigh, row) = mean(0, row) + z / sharpness(0, row);
      work.at(kWhole, row) = exp(z * z / 2);
      work.at(kWanted, row) = scaled_tail(::fabsf(z));
      work.at(kMass, row) = 0;
    });
    each_part(each_row, [&](int k, Index row) {
      const float alone = mean(k, row) + points.at(j, row) / sharpness(k, row);
      const float low = work.at(kLow, row), high = work.at(kHigh, row);
      work.at(kLow, row) = alone < low ? alone : low;
      work.at(kHigh, row) = alone > high ? alone : high;
    });
    const auto middle = [&](Index row) { return (work.at(kLow, row) + work.at(kHigh, row)) / 2; };
    for (int halving = 0; halving < kHalvings; ++halving) {
      each_part(each_row, [&](int k, Index row) {
        const float z = points.at(j, row), whole = work.at(kWhole, row);
        const float t = distance(k, row, middle(row));
        const float tail = exp((z * z - t * t) / 2) * scaled_tail(::fabsf(t));
        work.at(kMass, row) += weight(k, row) * ((z < 0 ? -t : t) > 0 ? tail : whole - tail);
      });
      each_row([&](Index row) {
        const float low = work.at(kLow, row), high = work.at(kHigh, row), between = middle(row);
        const float excess = work.at(kMass, row) - work.at(kWanted, row);
        const bool is_past = (points.at(j, row) < 0 ? excess : -excess) > 0;
        work.at(kLow, row) = is_past ? low : between;
        work.at(kHigh, row) = is_past ? between : high;
        work.at(kMass, row) = 0;
      });
    }
    each_row([&](Index row) { points.at(j, row) = middle(row); });
  }
};

}  // namespace varclock::math
