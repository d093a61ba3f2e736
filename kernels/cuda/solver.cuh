// Drawing particles and moving them. One update serves Euler, Heun and the SDE: see math/stage.hpp.
#pragma once

#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/joint_mixture.cuh"
#include "kernels/cuda/output_layer.cuh"
#include "kernels/math/draw.hpp"
#include "kernels/math/knots.hpp"
#include "kernels/math/stage.hpp"

namespace varclock::cuda {

// The particles on the device, and what fixes their random numbers.
struct Chunk {
  Index first = 0, count = 0;
  std::uint64_t seed = 0;
  math::Probes probes = {};

  __device__ float noise(const Stage& stage, int number, Index i, int j) const {
    return stage.noise > 0 ? math::solver_noise<CurandPhilox>(seed, number, first + i, j) : 0.0F;
  }
  __device__ float probe(int number, Index i, int j) const {
    return math::probe_component<CurandPhilox>(probes, seed, number, first + i, j);
  }
};

__global__ void draw_particles(Chunk chunk, Source source, const __grid_constant__ Level level,
                               const float* entrance, float* x) {
  const Index i = thread_index();
  if (i >= chunk.count) return;
  const math::Stream<CurandPhilox> stream(chunk.seed, math::Purpose::kTerminal, 0, chunk.first + i);
  math::draw_point(source, entrance, level, stream, [&](int j, float x0, math::Kick kick) {
    x[i * source.dims + j] = x0 + kick.displacement;
  });
}

// With a `direction`, also the probe as the network's input sees it.
__global__ void particle_inputs(Chunk chunk, const __grid_constant__ Head head,
                                const __grid_constant__ Level level, int probe, const float* x, float* inputs,
                                float* direction) {
  const Index at = thread_index();
  if (at >= chunk.count * head.dims) return;
  const auto j = static_cast<int>(at % head.dims);
  const float v = direction != nullptr ? chunk.probe(probe, at / head.dims, j) : 0.0F;
  const auto input = math::network_input(math::axis_of(head, level, j), math::Dual<float>(x[at], v));
  inputs[at] = input.primal;
  if (direction != nullptr) direction[at] = input.tangent;
}

__global__ void mixture_scores(Index count, math::JointMixture mixture, math::MixturePlanes planes,
                               const float* x) {
  if (thread_index() < count) joint_score_of_row(mixture, planes, x, thread_index());
}

struct DenseStage {
  std::array<Stage, kMaxDims> stages;
  Level level;
  math::MixturePlanes mixture;
  int number, probe;
  bool starts_step;  // the base is then x itself
};

// The output layer, the pull and the solver's update in one, so the network's output never reaches memory.
// One warp for each particle, and lane j has coordinate j. With probes, only the last moves the particle.
__global__ void output_and_stage(NetworkShape net, Chunk chunk, const __grid_constant__ Head head,
                                 const __grid_constant__ DenseStage now, const float* weights, const float* h,
                                 float* x, float* base, float* log_volume) {
  const Index i = warp_index();
  if (i >= chunk.count) return;
  const int j = lane_index();
  const Index at = i * net.dims + j;
  const bool probing = chunk.probes.count > 0;
  const float output = output_layer(net, weights, h + i * net.width, false);
  const float tangent = probing ? output_layer(net, weights, h + (chunk.count + i) * net.width, true) : 0.0F;
  float divergence = 0;
  if (j < net.dims) {
    const float v = probing ? chunk.probe(now.probe, i, j) : 0.0F;
    const auto s = math::pull(math::axis_of(head, now.level, j), math::Dual<float>(x[at], v),
                              math::Dual<float>(output, tangent));
    const Stage& stage = now.stages[j];
    divergence = stage.to_base * v * s.tangent;
    if (now.probe + 1 >= chunk.probes.count) {
      const float added = head.parts > 0 ? now.mixture.score(j)[i] : 0.0F;
      if (head.parts > 0) divergence += stage.to_base * now.mixture.slope(j)[i];
      float own_base = now.starts_step ? x[at] : base[at];
      math::apply_stage(stage, s.primal + added, chunk.noise(stage, now.number, i, j), x[at], own_base);
      base[at] = own_base;
    }
  }
  if (!probing) return;
  divergence = warp_sum(divergence);
  if (j == 0) log_volume[i] += divergence;
}

// What the host works out once for a stage on knots.
struct KnotStage {
  Stage stage;
  math::Axis axis;
  math::KnotGrid grid;
};

// A table in shared memory with each entry repeated, so that a lane has a bank or two of its own however the
// particles scatter. Tables of over 512 knots have fewer copies.
struct SpreadTable {
  const float* own;
  int copies;

  static VARCLOCK_INLINE int copies_of(int knots) { return knots <= 512 ? 16 : knots <= 2048 ? 4 : 2; }
  __device__ float operator[](int knot) const { return own[knot * copies]; }
};

// For each thread, so that filling the table costs less than reading it.
inline constexpr int kParticlesOnKnots = 4;

// Takes particles through the stages [begin, end) in registers.
__global__ void advance_on_knots(Chunk chunk, int begin, int end, int knots,
                                 const KnotStage* __restrict__ stages, const float* __restrict__ tables,
                                 float* positions, float* log_volumes) {
  const auto particle = [](int p) {
    return (Index{blockIdx.x} * kParticlesOnKnots + p) * kBlock + threadIdx.x;
  };
  float x[kParticlesOnKnots], base[kParticlesOnKnots], log_volume[kParticlesOnKnots] = {};
  VARCLOCK_UNROLL
  for (int p = 0; p < kParticlesOnKnots; ++p)
    base[p] = x[p] = particle(p) < chunk.count ? positions[particle(p)] : 0.0F;
  const int copies = SpreadTable::copies_of(knots);
  auto* now = shared_memory<KnotStage>();
  auto* near = reinterpret_cast<float*>(now + 1);
  const SpreadTable table{near + lane_index() % copies, copies};
  for (int number = begin; number < end; ++number) {
    __syncthreads();
    copy_words(stages + number, now);
    __syncthreads();
    for (auto knot = static_cast<int>(threadIdx.x); knot < knots; knot += kBlock) {
      const float entry = tables[Index{now->stage.level} * knots + knot];
      for (int copy = 0; copy < copies; ++copy)
        near[knot * copies + (copy + knot * copies / kWarp) % copies] = entry;
    }
    __syncthreads();
    VARCLOCK_UNROLL
    for (int p = 0; p < kParticlesOnKnots; ++p) {
      if (particle(p) >= chunk.count) continue;
      const math::Dual<float> s =
          chunk.probes.count > 0
              ? math::table_pull(now->axis, now->grid, table, math::Dual<float>(x[p], 1.0F))
              : math::Dual<float>(math::table_pull(now->axis, now->grid, table, x[p]));
      log_volume[p] += now->stage.to_base * s.tangent;
      math::apply_stage(now->stage, s.primal, chunk.noise(now->stage, number, particle(p), 0), x[p], base[p]);
    }
  }
  VARCLOCK_UNROLL
  for (int p = 0; p < kParticlesOnKnots; ++p) {
    if (particle(p) >= chunk.count) continue;
    positions[particle(p)] = x[p];
    if (chunk.probes.count > 0) log_volumes[particle(p)] += log_volume[p];
  }
}

}  // namespace varclock::cuda
