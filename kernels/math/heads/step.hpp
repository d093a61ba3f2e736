// A mixture density network (Bishop, 1994) for a path's next innovation, by the likelihood of each step given
// its past. step_mixture.hpp has the mixture. A share of each batch is turned at random, which teaches the
// network what does not depend on direction; a last input tells it which rows those are.
#pragma once

#include "kernels/math/heads/head.hpp"
#include "kernels/math/path_summary.hpp"
#include "kernels/math/step_density.hpp"

namespace varclock::math {

// Uniform, from a normal quaternion, which in the plane has no part along x or y. On a line it is the mirror.
template <class Generator>
VARCLOCK_INLINE AxisMatrix random_rotation(int dims, Stream<Generator>& stream) {
  if (dims == 1) return {{{-1, 0, 0}, {}, {}}};
  const Words first = stream.next();
  const Words second = dims == 3 ? stream.next() : Words{};
  const float w = normal(first.x, first.y);
  const float z = normal(first.z, first.w);
  const float x = dims == 3 ? normal(second.x, second.y) : 0;
  const float y = dims == 3 ? normal(second.z, second.w) : 0;
  const float s = 2 / std::max(w * w + x * x + y * y + z * z, 1e-30F);
  return {{{1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)},
           {s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)},
           {s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)}}};
}

// As if the whole track had been turned.
template <int kDims>
VARCLOCK_INLINE void turn_row(const AxisMatrix& rotation, float* inputs, float* innovation) {
  const auto turn = [&](float* values) {
    const Planes vector{values, 1};
    vector.put<kDims>(0, added<kDims>({}, 1, rotation, vector.get<kDims>(0)));
  };
  // Each rate's inputs begin with two vectors, and so do those that follow.
  for (int r = 0; r <= kRates; ++r) {
    turn(inputs + r * SummaryRows<kDims>::kOfRate);
    turn(inputs + r * SummaryRows<kDims>::kOfRate + kDims);
  }
  turn(innovation);
  float* products = inputs + summary_inputs(kDims) - kDims * (kDims + 1) / 2;
  AxisMatrix matrix{};
  for (int i = 0, at = 0; i < kDims; ++i) {
    for (int j = 0; j <= i; ++j) matrix[i][j] = matrix[j][i] = products[at++];
  }
  for (int i = 0; i < kDims; ++i) turn(matrix[i].data());
  for (int i = 0, at = 0; i < kDims; ++i) {
    for (int j = 0; j <= i; ++j)
      products[at++] = sum_of<kDims>([&](int k) { return rotation[i][k] * matrix[k][j]; });
  }
}

VARCLOCK_INLINE void turn_row(int dims, const AxisMatrix& rotation, float* inputs, float* innovation) {
  if (dims == 1) return turn_row<1>(rotation, inputs, innovation);
  dims == 2 ? turn_row<2>(rotation, inputs, innovation) : turn_row<3>(rotation, inputs, innovation);
}

struct StepHead {
  static constexpr bool kIsSmall = true;
  // Of a batch, at the start of training and at its end. Tuned on other splits of the tracks in docs/paths.md
  // than those that it reports.
  static constexpr float kFirstTurnedShare = 0.9F, kLastTurnedShare = 0.4F;

  int dims, features, batch_rows;  // the network has one input more than there are features
  Index rows;
  std::uint64_t seed;
  Index first_stream, steps;
  float widest, anchor_share;
  const float* pasts;  // [row][features]
  const Innovation* innovations;
  const float* chances;          // that a row is kept once it is drawn
  const float *centres, *gains;  // which standardise the features

  VARCLOCK_INLINE BatchSize size() const { return {1, batch_rows, kMaxAxes, batch_rows}; }

  template <class Generator>
  VARCLOCK_INLINE void draw(Index step, int /*member*/, Index begin, Index end,
                            const HeadBatch& batch) const {
    const float progress = static_cast<float>(step) / static_cast<float>(steps);
    const float turned = static_cast<float>(batch_rows) *
                         (kFirstTurnedShare + progress * (kLastTurnedShare - kFirstTurnedShare));
    // Three loops, so that a CPU waits for many rows' memory at once.
    for (Index i = begin; i < end; ++i) {
      Stream<Generator> stream(seed, Purpose::kPathTraining, first_stream + step, i);
      for (bool is_taken = false; !is_taken;) {
        const Words words = stream.next();
        batch.picked[i] = uniform_index(words.x, words.y, rows);
        is_taken = uniform(words.z) <= chances[batch.picked[i]];
      }
    }
    for (Index i = begin; i < end; ++i) {
      const Index row = batch.picked[i];
      for (int k = 0; k < features; ++k) batch.inputs[i * (features + 1) + k] = pasts[row * features + k];
      for (int j = 0; j < kMaxAxes; ++j) batch.targets[i * kMaxAxes + j] = innovations[row].value[j];
    }
    for (Index i = begin; i < end; ++i) {
      Stream<Generator> stream(seed, Purpose::kPathTraining, first_stream + step, batch_rows + i);
      float* inputs = batch.inputs + i * (features + 1);
      inputs[features] = static_cast<float>(i) < turned ? 1 : 0;
      if (inputs[features] > 0)
        turn_row(dims, random_rotation(dims, stream), inputs, batch.targets + i * kMaxAxes);
      standardise(inputs);
      batch.weights[i] = 1 / static_cast<float>(batch_rows);
    }
  }

  VARCLOCK_INLINE void standardise(float* inputs) const {
    for (int k = 0; k < features; ++k) inputs[k] = (inputs[k] - centres[k]) * gains[k];
  }

  VARCLOCK_INLINE float loss(const HeadBatch& batch, Index row, int /*level*/, Planes outputs,
                             Planes doutputs) const {
    Innovation observed = innovations[batch.picked[row]];
    for (int j = 0; j < kMaxAxes; ++j) observed.value[j] = batch.targets[row * kMaxAxes + j];
    const StepDensity density(widest, anchor_share, dims, observed, outputs.of_row(row));
    density.gradient(doutputs.of_row(row), batch.weights[row]);
    return batch.weights[row] * static_cast<float>(-density.log_density());
  }

  template <class Visit>
  void each_array(const Visit& visit) {
    visit(pasts, rows * features);
    visit(innovations, rows);
    visit(chances, rows);
    visit(centres, features);
    visit(gains, features);
  }
};

}  // namespace varclock::math
