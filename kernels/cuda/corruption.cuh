// A training batch, drawn on the device from the step number that lies there.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/floats.cuh"
#include "kernels/cuda/tiles.hpp"
#include "kernels/math/knots.hpp"

namespace varclock::cuda {

struct Corruption {
  BatchShape shape;
  Source source;
  PullForm form;
  const float* entrance;
  const Level* table;
  Index table_size;
  BatchLevel* picked;
  Conditions* groups;
  float *x, *target, *weight;
  float* inputs;  // the points as the network sees them, or the level's shifted knots

  VARCLOCK_INLINE int slices() const { return (shape.distinct_draws() + kBlock - 1) / kBlock; }
};

// A block takes a slice of one level's distinct draws. A batch has at most 2^24 points.
__global__ void corrupt(const __grid_constant__ Corruption batch, const StepRecord* records) {
  const BatchShape& shape = batch.shape;
  const int dims = batch.source.dims;
  const auto own_slot = static_cast<int>(blockIdx.x / batch.slices());
  const int slot = member_index() * shape.levels + own_slot;
  const auto slice = static_cast<int>(blockIdx.x % batch.slices());
  BatchLevel& picked = *shared_memory<BatchLevel>();
  const Index step = records[member_index()].step;
  Source source = batch.source;
  source.seed = records[member_index()].seed;
  if (threadIdx.x == 0)
    math::pick_index<CurandPhilox>(batch.table_size, shape, source.seed, step, own_slot, picked);
  __syncthreads();
  copy_words(batch.table + picked.index, &picked.level);
  __syncthreads();
  if (slice == 0) {
    copy_words(&picked, batch.picked + slot);
    if (threadIdx.x == 0) batch.groups[slot] = conditions_of(picked.level);
    for (auto knot = static_cast<int>(threadIdx.x); knot < shape.knots; knot += kBlock) {
      const math::Axis axis = math::axis_of(batch.form, picked.level, 0);
      batch.inputs[slot * shape.knots + knot] =
          math::knot_input(axis, math::knot_grid(axis, shape.knots, picked.knot_shift), knot);
    }
  }
  const int draw = slice * kBlock + static_cast<int>(threadIdx.x);
  if (draw >= shape.distinct_draws()) return;
  const Index first = Index{slot} * shape.draws;
  math::draw_training_point<CurandPhilox>(
      source, batch.entrance, shape, picked, step, own_slot, draw,
      {batch.x + first * dims, batch.target + first * dims, batch.weight + first});
  for (Index row = first + draw; row < first + shape.draws && shape.knots == 0;
       row += shape.distinct_draws()) {
    for (int j = 0; j < dims; ++j)
      batch.inputs[row * dims + j] =
          math::network_input(math::axis_of(batch.form, picked.level, j), batch.x[row * dims + j]);
  }
}

// The network learns what a mixture's score leaves. A batch has too few rows to fill the device, so a warp
// takes one, and its lanes share the parts.
__global__ void subtract_mixture_score(const __grid_constant__ Corruption batch,
                                       math::JointMixture mixtures) {
  const Index rows = Index{batch.shape.levels} * batch.shape.draws;
  if (thread_index() / kWarp >= rows) return;
  const Index row = member_index() * rows + thread_index() / kWarp;
  const int dims = mixtures.dims;
  float own[math::MixturePlanes::count(kMaxDims)];
  const math::MixturePlanes planes{own, 1, dims};
  for (int j = 0; j < dims; ++j) *planes.x(j) = batch.x[row * dims + j];
  math::joint_score(mixtures.at_level(batch.picked[row / batch.shape.draws].index), planes, math::OnlyRow{0},
                    lane_index(), kWarp);
  const float density = *planes.total() * math::exp(*planes.largest() - warp_max(*planes.largest()));
  const float share = density / warp_sum(density);
  for (int j = 0; j < dims; ++j) {
    const float score = warp_sum(share * *planes.score(j));
    if (lane_index() == j) batch.target[row * dims + j] -= score;
  }
}

// A thread makes one draw.
template <class HeadKind>
__global__ void draw_head(const __grid_constant__ HeadKind head, math::HeadBatch batch, int inputs,
                          const StepRecord* records) {
  const int member = member_index();
  if (thread_index() < head.size().draws)
    head.template draw<CurandPhilox>(records[member].step, member, thread_index(), thread_index() + 1,
                                     batch.of_member(member, head.size(), inputs));
}

}  // namespace varclock::cuda
