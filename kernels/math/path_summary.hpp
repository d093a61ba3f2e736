// What a network is told of a path's past. At each of a few rates r it keeps moving averages,
//   a <- a + max(r, 1 / (age + 1)) (value - a),
// of the steps y, the innovations e, |y|^2, |e|^2 and ln |e|^2. The last of these, at one rate, gives the
// path's recent scale s. Vectors are given in units of a recent scale, so that quiet and wild stretches teach
// each other.
#pragma once

#include "kernels/math/elementary.hpp"
#include "kernels/math/planes.hpp"

namespace varclock::math {

inline constexpr int kRates = 6;
using Rates = std::array<float, kRates>;  // falling from 1

VARCLOCK_INLINE float rate_at(float rate, Index age) {
  const float of_mean = 1 / static_cast<float>(age + 1);
  return rate > of_mean ? rate : of_mean;
}

VARCLOCK_INLINE constexpr int summary_planes(int dims) {
  return kRates * (2 * dims + 3) + dims + dims * (dims + 1) / 2;
}
// Also the anchor's prediction, and the age.
VARCLOCK_INLINE constexpr int summary_inputs(int dims) { return summary_planes(dims) + dims + 1; }

inline constexpr int kScaleRate = 2;
// The mean of ln |e|^2 at that rate, which is ln s^2. The state has it at the same place.
VARCLOCK_INLINE constexpr int scale_input(int dims) { return (kScaleRate + 1) * (2 * dims + 3) - 1; }

// Of ln |y|^2 and ln |e|^2 at each rate. An average counts once the path is as old as its time.
using Fences = std::array<float, 2 * kRates>;

struct SummaryRule {
  Fences fences{};
  Rates rates{};
  int memory = 1;                     // a path that is older counts as this old
  float finest = 0;                   // no scale is taken to be smaller
  float least_log = 0, most_log = 0;  // of s^2, as in training; so a path can neither freeze nor blow up
};

template <int kDims>
struct SummaryRows {
  static constexpr int kOfRate = 2 * kDims + 3;
  static constexpr int kProductRate = 3;

  const SummaryRule& rule;
  Planes state;
  Index age;

  // In units of the scale, and growing only as the root of its length once that is large.
  static VARCLOCK_INLINE Vector<kDims> squeezed(const Vector<kDims>& v, float scale) {
    const float square = sum_of<kDims>([&](int j) { return v[j] * v[j]; }) / (scale * scale);
    const float factor = 1 / (scale * sqrt(sqrt(1 + square / 4)));
    return vector_of<kDims>([&](int j) { return v[j] * factor; });
  }

  template <class EachRow>
  VARCLOCK_INLINE void advance(Planes step, Planes innovation, const EachRow& each_row) const {
    const float least = rule.finest * rule.finest;
    const Planes before_last = state.from(kRates * kOfRate);
    each_row([&](Index row) { before_last.put<kDims>(row, state.from(kDims).template get<kDims>(row)); });
    for (int r = 0; r < kRates; ++r) {
      const float rate = rate_at(rule.rates[r], age);
      const Planes own = state.from(r * kOfRate);
      each_row([&](Index row) {
        const auto average = [&](int i, float value) {
          return own.at(i, row) = (1 - rate) * own.at(i, row) + rate * value;
        };
        const Vector<kDims> y = step.get<kDims>(row);
        const Vector<kDims> e = innovation.get<kDims>(row);
        vector_of<kDims>([&](int j) { return average(j, y[j]); });
        vector_of<kDims>([&](int j) { return average(kDims + j, e[j]); });
        const float square = sum_of<kDims>([&](int j) { return e[j] * e[j]; }) / kDims;
        average(2 * kDims, sum_of<kDims>([&](int j) { return y[j] * y[j]; }) / kDims);
        average(2 * kDims + 1, square);
        average(2 * kDims + 2, log(square + least));
      });
    }
    const float rate = rate_at(rule.rates[kProductRate], age);
    for (int i = 0, at = kDims; i < kDims; ++i) {
      for (int j = 0; j <= i; ++j, ++at) {
        each_row([&](Index row) {
          const float square =
              sum_of<kDims>([&](int k) { return innovation.at(k, row) * innovation.at(k, row); });
          before_last.at(at, row) +=
              rate *
              (innovation.at(i, row) * innovation.at(j, row) / (square + least) - before_last.at(at, row));
        });
      }
    }
  }

  // `prediction` times `per_factor` is the anchor's, in units of its innovation.
  template <class EachRow>
  VARCLOCK_INLINE void describe(Planes prediction, AxisValues per_factor, Planes scale, Planes is_wild,
                                Planes inputs, const EachRow& each_row) const {
    const float least = rule.finest * rule.finest;
    const float low = rule.least_log;
    const float high = rule.most_log;
    const float unseen = age == 0 ? 1 : 0;  // a new path is taken to have the anchor's scale
    const float youth = 1 / sqrt(static_cast<float>(age < rule.memory ? 1 + age : rule.memory));
    const Planes rest = inputs.from(kRates * kOfRate);
    const Planes before_last = state.from(kRates * kOfRate);
    each_row([&](Index row) {
      const float log_square = clamp(state.at(scale_input(kDims), row), low, high);
      const float s = scale.at(0, row) = exp(log_square / 2);
      rest.put<kDims>(row, squeezed(before_last.get<kDims>(row), s));
      rest.from(kDims).template put<kDims>(
          row, squeezed(vector_of<kDims>([&](int j) { return prediction.at(j, row) * per_factor[j]; }), s));
      rest.at(2 * kDims, row) = youth;
      is_wild.at(0, row) = 0;
    });
    for (int i = 0; i < kDims * (kDims + 1) / 2; ++i)
      each_row([&](Index row) { rest.at(2 * kDims + 1 + i, row) = before_last.at(kDims + i, row); });
    for (int r = 0; r < kRates; ++r) {
      const Planes own = state.from(r * kOfRate);
      const Planes out = inputs.from(r * kOfRate);
      const bool counts = rule.rates[r] * static_cast<float>(age) >= 1;
      const float step_fence = counts ? rule.fences[2 * r] : 1e30F;
      const float innovation_fence = counts ? rule.fences[2 * r + 1] : 1e30F;
      const float relative = r == kScaleRate ? 0 : 1;
      each_row([&](Index row) {
        const float s = scale.at(0, row);
        const float log_square = 2 * log(s);
        const float of_steps = own.at(2 * kDims, row) + least + unseen;
        out.put<kDims>(row, vector_of<kDims>([&](int j) { return own.at(j, row) / sqrt(of_steps); }));
        out.from(kDims).template put<kDims>(row, squeezed(own.from(kDims).template get<kDims>(row), s));
        const float log_steps = log(of_steps);
        const float log_innovations = log(own.at(2 * kDims + 1, row) + least + unseen);
        is_wild.at(0, row) +=
            (log_steps > step_fence ? 1.0F : 0.0F) + (log_innovations > innovation_fence ? 1.0F : 0.0F);
        out.at(2 * kDims, row) = log_steps - log_square;
        out.at(2 * kDims + 1, row) = log_innovations - log_square;
        out.at(2 * kDims + 2, row) = own.at(2 * kDims + 2, row) - relative * log_square;
      });
    }
  }
};

}  // namespace varclock::math
