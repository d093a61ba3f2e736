// Drawing particles and moving them. One update serves Euler, Heun and the SDE: see math/stage.hpp.
#pragma once

#include "kernels/cuda/curand_philox.cuh"
#include "kernels/cuda/solve.cuh"
#include "kernels/math/draw.hpp"
#include "kernels/math/image_lookup.hpp"
#include "kernels/math/joint_mixture.hpp"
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

// The particles that the table cannot place are listed in `chosen`, after their count. Their order varies,
// and changes no result.
__global__ void look_up_images(Chunk chunk, Index first_looked_up, math::ImageLookup table,
                               const float* starts, float* x, int* chosen) {
  const Index i = thread_index();
  if (i < chunk.count && (i < first_looked_up || !table.apply<2>(starts + 2 * i, x + 2 * i)))
    chosen[1 + atomicAdd(chosen, 1)] = static_cast<int>(i);
}

// What the host works out once for each coordinate of a stage.
struct AxisStage {
  Stage stage;
  math::Axis axis;
};

// The probability-flow ODE, or the SDE, with the network at every particle. A stage has a pass for each probe
// of the divergence, and the last moves the particle.
struct DenseSolver {
  static constexpr bool kMayBeHalf = true, kHasTangents = true;
  static constexpr int kWidest = 256;

  Chunk chunk;
  int dims;
  const AxisStage* stages;  // [stage][dims]
  math::JointMixture mixtures;
  math::MixturePlanes mixture;
  math::Planes x, base;
  float *positions, *log_volume;
  const int* chosen;  // the particles' numbers, or null for all

  __device__ void before(const Solve& solve, Index number, int pass, Index row) const {
    const Index particle = chosen != nullptr ? chosen[row] : row;
    VARCLOCK_KEEP_LOOP
    for (int j = 0; j < dims; ++j) {
      if (number == solve.begin && pass == 0) base.at(j, row) = x.at(j, row) = positions[particle * dims + j];
      const math::Axis& axis = stages[number * dims + j].axis;
      if (solve.tangents == 0) {
        solve.inputs.at(j, row) = math::network_input(axis, x.at(j, row));
        continue;
      }
      const auto input =
          math::network_input(axis, math::Dual<float>(x.at(j, row), chunk.probe(pass, particle, j)));
      solve.inputs.at(j, row) = input.primal;
      solve.inputs.at(dims + j, row) = input.tangent;
    }
  }

  __device__ void after(const Solve& solve, Index number, int pass, Index row) const {
    const Index particle = chosen != nullptr ? chosen[row] : row;
    const bool moves = pass + 1 >= solve.tangents, has_mixture = moves && mixtures.parts > 0;
    if (has_mixture) {
      for (int j = 0; j < dims; ++j) mixture.x(j)[row] = x.at(j, row);
      math::joint_score(mixtures.at_level(stages[number * dims].stage.level), mixture, math::OnlyRow{row});
    }
    float divergence = 0;
    VARCLOCK_KEEP_LOOP
    for (int j = 0; j < dims; ++j) {
      const auto& [stage, axis] = stages[number * dims + j];
      float moved = x.at(j, row);
      const float output = solve.outputs.at(j, row),
                  v = solve.tangents > 0 ? chunk.probe(pass, particle, j) : 0.0F;
      if (v != 0)
        divergence += stage.to_base * v *
                      math::pull(axis, math::Dual<float>(moved, v),
                                 math::Dual<float>(output, solve.outputs.at(dims + j, row)))
                          .tangent;
      if (!moves) continue;
      if (has_mixture) divergence += stage.to_base * mixture.slope(j)[row];
      math::apply_stage(stage, math::pull(axis, moved, output) + (has_mixture ? mixture.score(j)[row] : 0.0F),
                        chunk.noise(stage, static_cast<int>(number), particle, j), moved, base.at(j, row));
      (number + 1 == solve.end ? positions[particle * dims + j] : x.at(j, row)) = moved;
    }
    if (solve.tangents > 0) log_volume[particle] += divergence;
  }
};

struct KnotStage : AxisStage {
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
