// The rows of a learned model, as the heads of its flow and its map draw from them.
// The constants were tuned on the sinh process and the colloid of docs/learning.md.
#pragma once

#include "kernels/math/condition.hpp"
#include "kernels/math/draw.hpp"
#include "kernels/math/heads/head.hpp"
#include "kernels/math/rotation.hpp"

namespace varclock::math {

// A fit may go this far beyond the training range, in features. Further out the shape is held.
inline constexpr double kFeatureMargin = 1.1;

// What the network is given of a feature.
inline constexpr double kFeatureGain = 1.4;
VARCLOCK_INLINE float feature_input(double feature) {
  return static_cast<float>(kFeatureGain * (feature < -kFeatureMargin  ? -kFeatureMargin
                                            : feature > kFeatureMargin ? kFeatureMargin
                                                                       : feature));
}
VARCLOCK_INLINE double feature_input_slope(double feature) {
  return ::fabs(feature) < kFeatureMargin ? kFeatureGain : 0;
}

// Far rows are drawn more often and count for less, since the tails are otherwise learned from a few draws.
VARCLOCK_INLINE float tail_visits(const float* u, int dims) {
  float square = 0;
  for (int j = 0; j < dims; ++j) square += u[j] * u[j] / static_cast<float>(dims);
  return clamp(1 + 0.05F * square * square, 1, 50);
}

struct ShapeCondition {
  static constexpr int kMostLevels = 5;

  ConditionForm form = {};
  int level_count = 0;  // 0 unless it takes only a few values
  std::array<float, kMostLevels> levels = {};

  // Nothing makes a network interpolate between a few values. So a row stands in for its neighbourhood, less
  // often the further it is, and between two values the shape is a mixture of both.
  VARCLOCK_INLINE float blended(float feature, const Words& words) const {
    int own = 0;
    while (own + 1 < level_count && levels[own] < feature - 1e-6F) ++own;
    const int lower = own > 1 ? own : 1;
    const int upper = own + 1 < level_count ? own + 1 : level_count - 1;
    const float below = levels[lower] - levels[lower - 1];
    const float above = levels[upper] - levels[upper - 1];
    return feature +
           (1 - sqrt(uniform(words.x))) * (uniform(words.y) * (below + above) < below ? -below : above);
  }
};

struct ShapeSource {
  Source rows;
  int condition_count = 0, inputs = 0;
  // Of each coordinate: the scores below and above 0 from which the anchor's tails are stretched.
  std::array<std::array<float, 2>, kMaxDims> knees = {};
  const float* values = nullptr;
  const ShapeCondition* conditions = nullptr;
  int sets = 1;  // of the values and the shares, one after another; the members take them in turn

  VARCLOCK_INLINE std::uint64_t seed(int member) const { return rows.seed + member * 0x9E3779B97F4A7C15; }
  // Calls use(i, row, stream). The row is picked by the first words of stream_of(i), which it leaves the
  // rest.
  template <class StreamOf, class Use>
  VARCLOCK_INLINE void each_row(int member, Index begin, Index end, const StreamOf& stream_of,
                                const Use& use) const {
    const int width = rows.dims + condition_count;
    const Index first = member % sets * rows.samples;
    const float* set = values + first * width;
    Source own = rows;
    own.shares += first;
    each_random_row(
        own, set, width, begin, end, [&](Index i) { return stream_of(i).next(); },
        [&](Index i, Index row) {
          auto stream = stream_of(i);
          stream.next();
          use(i, set + row * width, stream);
        });
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(values, sets * rows.samples * (rows.dims + condition_count));
    visit(rows.shares, sets * rows.samples);
    visit(conditions, condition_count);
  }

  // An error in a score counts as much as the anchor's tail stretches it. Without this, heavy-tailed steps of
  // real tracks came out with up to a fifth too much variance. The limit keeps a few wild rows from ruling a
  // batch.
  VARCLOCK_INLINE float stretch_of(int j, float z) const {
    const float growth = exp(clamp(z < 0 ? -z - knees[j][0] : z - knees[j][1], 0, 10));
    return tail_stretch(z) * clamp((growth + 1 / growth) / 2, 1, 16);
  }
};

struct ShapeBatch {
  int levels = 12, draws = 128;
  Index first_step = 0;    // the random numbers follow this plus the optimiser's step
  bool is_shared = false;  // the conditions are all 0, so that one shape serves them all

  VARCLOCK_INLINE Index points() const { return Index{levels} * draws; }
};

// Calls put(number, value) for each of the network's inputs after the scores.
template <class Generator, class Put>
VARCLOCK_INLINE void draw_conditions(const ShapeSource& source, const ShapeBatch& batch, const float* row,
                                     Stream<Generator>& stream, const Put& put) {
  const int dims = source.rows.dims;
  for (int c = 0, at = dims; c < source.condition_count; ++c) {
    const ShapeCondition& condition = source.conditions[c];
    const bool is_blended = condition.level_count > 1 && !ConditionForm::is_missing(row[dims + c]);
    condition.form.each_input(
        is_blended ? condition.blended(row[dims + c], stream.next()) : row[dims + c],
        [&](double value, double /*slope*/) { put(at++, batch.is_shared ? 0 : feature_input(value)); });
  }
}

}  // namespace varclock::math
