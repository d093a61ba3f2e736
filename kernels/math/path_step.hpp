// One step of a path, in units of the anchor's standard deviations and about its drift.
//   1. The network's mixture gives an innovation e.
//   2. The measured ladder colours it to a step y.
//   3. If a law was stated, its ladder gives y instead. The summary keeps to the measured one.
//   4. A causal filter makes the law hold again:  x = gain(age) (y' + sum of taps_r average_r(y')),
//      with y' = y - shift(age).
//   5. The ladders and the summary take the step in. An innovation beyond a limit is cut down to it first,
//   as in a
//      robust filter (Masreliez and Martin, 1977), so a glitch is one jump and not the start of a flight.
// Each part can be undone for an observed step, which gives its density.
#pragma once

#include "kernels/math/ladder.hpp"
#include "kernels/math/layout.hpp"
#include "kernels/math/path_summary.hpp"
#include "kernels/math/step_mixture.hpp"

namespace varclock::math {

// At ages 0, 1, 3, 7 and so on, and constant after the last.
inline constexpr int kAgeKnots = 15;

// The value at an age is this share of the way from one knot to the next.
struct AgePlace {
  int knot;
  float share;

  static VARCLOCK_INLINE AgePlace of(Index age) {
    const float place = clamp(kLog2E * log(static_cast<float>(age + 1)), 0, kAgeKnots - 1.0001F);
    return {static_cast<int>(place), place - static_cast<float>(static_cast<int>(place))};
  }
  template <class Knots>
  VARCLOCK_INLINE auto value(const Knots& knots) const {
    return knots[knot] + share * (knots[knot + 1] - knots[knot]);
  }
};

// Of one axis. All zeros change nothing.
struct Reanchoring {
  std::array<float, kAgeKnots> log_gains{}, shifts{};
  std::array<Rates, 3> taps{};  // at the ages of 0, 1 and 2 memories

  VARCLOCK_INLINE Rates taps_at(Index age, int memory) const {
    const float place = clamp(static_cast<float>(age) / static_cast<float>(memory), 0, 2);
    const int before = place < 1 ? 0 : 1;
    Rates blend{};
    for (int r = 0; r < kRates; ++r)
      blend[r] =
          taps[before][r] + (place - static_cast<float>(before)) * (taps[before + 1][r] - taps[before][r]);
    return blend;
  }
};

// All that is fixed for the paths under one set of conditions.
struct PathRule {
  int dims = 1, inputs = 0;
  Ladder measured = {}, stated = {};  // the second has no stages unless a law was stated
  SummaryRule summary = {};
  StepLimits limits = {};
  float largest_kept = 1e30F;  // |e|
  Rates filter_rates = {};
  std::array<Reanchoring, kMaxAxes> reanchoring = {};
  // Every input is held within the range that training saw. The conditions' inputs follow the summary's.
  std::array<float, kMaxInputs> lowest = {}, highest = {}, conditions = {};
  // Where a position is a condition: its input or else 0, and how that changes with a step x.
  std::array<int, kMaxAxes> position_inputs = {};
  AxisValues input_per_step = {}, input_drift = {};

  // A row's state: the positions' inputs, the innovation, the scale, whether it is wild, the filter's
  // averages, the summary, the ladders and room to work.
  VARCLOCK_INLINE int summary_plane() const { return (2 + kRates) * dims + 2; }
  VARCLOCK_INLINE int ladder_plane() const { return summary_plane() + summary_planes(dims); }
  VARCLOCK_INLINE int work_plane() const {
    return ladder_plane() + measured.planes(dims) + stated.planes(dims);
  }
  VARCLOCK_INLINE int planes() const { return work_plane() + 1 + part_outputs(dims); }
};

// Paths of one age. The state of a new one is 0 but for its positions' inputs.
template <int kDims>
struct PathRows {
  const PathRule& rule;
  Planes state;
  Index age;

  VARCLOCK_INLINE Planes innovation() const { return state.from(kDims); }
  VARCLOCK_INLINE Planes scale() const { return state.from(2 * kDims); }
  VARCLOCK_INLINE Planes is_wild() const { return state.from(2 * kDims + 1); }
  VARCLOCK_INLINE SummaryRows<kDims> summary() const {
    return {rule.summary, state.from(rule.summary_plane()), age};
  }

  // Before the network.
  template <class EachRow>
  VARCLOCK_INLINE void describe(Planes inputs, const EachRow& each_row) const {
    const AxisMatrix& factor = rule.measured.stages[rule.measured.order].factor;
    summary().describe(measured().prediction(), vector_of<kMaxAxes>([&](int j) { return 1 / factor[j][j]; }),
                       scale(), is_wild(), inputs, each_row);
    for (int i = summary_inputs(kDims); i < rule.inputs; ++i) {
      const float value = rule.conditions[i];
      each_row([&](Index row) { inputs.at(i, row) = value; });
    }
    for (int j = 0; j < kDims; ++j) {
      if (const int i = rule.position_inputs[j]; i > 0)
        each_row([&](Index row) { inputs.at(i, row) = state.at(j, row); });
    }
    for (int i = 0; i < rule.inputs; ++i) {
      const float low = rule.lowest[i];
      const float high = rule.highest[i];
      each_row([&](Index row) { inputs.at(i, row) = clamp(inputs.at(i, row), low, high); });
    }
  }

  // After it. The rows are numbered from `first`, which with `step` fixes their noise.
  template <class Generator, class EachRow>
  VARCLOCK_INLINE void draw(Planes outputs, std::uint64_t seed, Index step, Index first, Planes x,
                            const EachRow& each_row) const {
    draw_innovations<kDims, Generator>(rule.limits, outputs, scale(), is_wild(), seed, step, first,
                                       state.from(rule.work_plane()), innovation(), each_row);
    find_step(x, each_row);
    advance(x, each_row);
  }

  VARCLOCK_INLINE float gain(int j) const {
    return exp(AgePlace::of(age).value(rule.reanchoring[j].log_gains));
  }

  // That of the state's innovation. It is not taken in.
  template <class EachRow>
  VARCLOCK_INLINE void find_step(Planes x, const EachRow& each_row) const {
    outer().colour(innovation(), each_row);
    const AgePlace place = AgePlace::of(age);
    for (int j = 0; j < kDims; ++j) {
      const float own_gain = gain(j);
      const float shift = place.value(rule.reanchoring[j].shifts);
      const Rates taps = rule.reanchoring[j].taps_at(age, outer().ladder.order);
      each_row([&](Index row) {
        x.at(j, row) = own_gain * (outer().step().at(j, row) - shift + filtered(taps, j, row));
      });
    }
  }

  // The inverse of draw(), for a single row, whose innovation it leaves in the state. Returns the volume of x
  // for a unit volume of that.
  VARCLOCK_INLINE float observe(Planes x) const {
    const AgePlace place = AgePlace::of(age);
    float volume = 1;
    for (int j = 0; j < kDims; ++j) {
      const Reanchoring& own = rule.reanchoring[j];
      const float own_gain = gain(j);
      outer().step().at(j, 0) = x.at(j, 0) / own_gain + place.value(own.shifts) -
                                filtered(own.taps_at(age, outer().ladder.order), j, 0);
      volume *= own_gain;
    }
    volume *= outer().whiten(innovation(), 0);
    advance(x, OnlyRow{0});
    return volume;
  }

  // For a single row: moves the prediction, so that the step x has the state's innovation.
  VARCLOCK_INLINE void predict_as(Planes x) const {
    AxisValues usual{};
    find_step({usual.data(), 1}, OnlyRow{0});
    for (int j = 0; j < kDims; ++j) outer().prediction().at(j, 0) += (x.at(j, 0) - usual[j]) / gain(j);
  }

 private:
  VARCLOCK_INLINE bool has_law() const { return rule.stated.stages != nullptr; }
  VARCLOCK_INLINE LadderRows<kDims> measured() const {
    return {rule.measured, state.from(rule.ladder_plane()), age};
  }
  VARCLOCK_INLINE LadderRows<kDims> outer() const {
    return {has_law() ? rule.stated : rule.measured,
            state.from(rule.ladder_plane() + (has_law() ? rule.measured.planes(kDims) : 0)), age};
  }
  VARCLOCK_INLINE Planes averages(int j) const { return state.from(2 * kDims + 2 + j * kRates); }

  VARCLOCK_INLINE float filtered(const Rates& taps, int j, Index row) const {
    float sum = 0;
    for (int r = 0; r < kRates; ++r) sum += taps[r] * averages(j).at(r, row);
    return sum;
  }

  template <class EachRow>
  VARCLOCK_INLINE void advance(Planes x, const EachRow& each_row) const {
    const Planes y = outer().step();
    for (int j = 0; j < kDims; ++j) {
      const float shift = AgePlace::of(age).value(rule.reanchoring[j].shifts);
      for (int r = 0; r < kRates; ++r) {
        const float rate = rule.filter_rates[r];
        const Planes own = averages(j).from(r);
        each_row([&](Index row) { own.at(0, row) += rate * (y.at(j, row) - shift - own.at(0, row)); });
      }
      const float per_step = rule.input_per_step[j];
      const float drift = rule.input_drift[j];
      each_row([&](Index row) { state.at(j, row) += drift + per_step * x.at(j, row); });
    }
    const Planes kept = state.from(rule.work_plane());
    const float largest = rule.largest_kept;
    each_row([&](Index row) {
      const Vector<kDims> e = innovation().template get<kDims>(row);
      const float length = sqrt(sum_of<kDims>([&](int j) { return e[j] * e[j]; }));
      const float factor = largest / (length > largest ? length : largest);
      kept.put<kDims>(row, vector_of<kDims>([&](int j) { return factor * e[j]; }));
    });
    measured().colour(kept, each_row);
    if (has_law()) outer().colour(kept, each_row);
    summary().advance(measured().step(), kept, each_row);
    measured().advance(each_row);
    if (has_law()) outer().advance(each_row);
  }
};

// Calls function(std::integral_constant<int, dims>).
template <class Function>
inline void with_dims(int dims, const Function& function) {
  if (dims == 1) return function(std::integral_constant<int, 1>{});
  if (dims == 2) return function(std::integral_constant<int, 2>{});
  function(std::integral_constant<int, 3>{});
}

}  // namespace varclock::math
