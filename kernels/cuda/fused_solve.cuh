// A dense solve in one kernel: a tile of particles goes through all stages on the chip, with the divergence.
#pragma once

#include "kernels/cuda/chip_network.cuh"
#include "kernels/cuda/solver.cuh"
#include "kernels/math/map_table.hpp"

namespace varclock::cuda {

struct FusedSolve {
  NetworkShape net;
  Head head;
  Chunk chunk;
  int begin, end;
  const float *weights, *folded;  // the second for each level
  const Level* levels;
  const Stage* stages;  // [stage][dims]
  math::JointMixture mixtures;
  float *x, *log_volume;
  bool tensor_cores;
  const int* chosen;  // null for all particles; or else how many to take, and then their numbers
};

// The particles that the table cannot place are listed in `chosen`. Their order varies, and changes no
// result.
__global__ void apply_map(Chunk chunk, Index first_mapped, math::MapTable table, const float* starts,
                          float* x, int* chosen) {
  const Index i = thread_index();
  if (i < chunk.count && (i < first_mapped || !table.apply<2>(starts + 2 * i, x + 2 * i)))
    chosen[1 + atomicAdd(chosen, 1)] = static_cast<int>(i);
}

// The level lies after what the tile needs.
inline constexpr std::size_t kFusedSolveBytes = Chip<64>::kSharedBytes + sizeof(Level);

// The first warp works it out, in planes that take the tile's place.
__device__ inline void mixture_on_chip(const math::JointMixture& mixture, const SmallChip::Thin& x,
                                       SmallChip::Thin& score, SmallChip::Thin& slope) {
  const math::MixturePlanes planes{shared_memory<float>(), kTileRows, mixture.dims};
  __syncthreads();
  of_coordinates(mixture.dims, [&](int i, int j) { return planes.x(j)[lane_index()] = x[i]; });
  __syncthreads();
  if (warp_in_block() == 0) math::joint_score(mixture, planes, [](auto of_row) { of_row(lane_index()); });
  __syncthreads();
  score = of_coordinates(mixture.dims, [&](int, int j) { return planes.score(j)[lane_index()]; });
  slope = of_coordinates(mixture.dims, [&](int, int j) { return planes.slope(j)[lane_index()]; });
}

__global__ void __launch_bounds__(kBlock, 2) fused_solve(const __grid_constant__ FusedSolve solve) {
  using Dual = math::Dual<float>;
  using Thin = SmallChip::Thin;
  const int dims = solve.net.dims;
  const Chunk& chunk = solve.chunk;
  const int count = solve.chosen != nullptr ? solve.chosen[0] : static_cast<int>(chunk.count);
  const auto top = static_cast<int>(blockIdx.x * kTileRows);
  if (top >= count) return;
  const bool inside = top + lane_index() < count;
  const unsigned particle =
      solve.chosen != nullptr && inside ? solve.chosen[1 + top + lane_index()] : top + lane_index();
  auto* level = reinterpret_cast<Level*>(shared_memory<char>() + Chip<64>::kSharedBytes);
  const auto axis = [&](int j) { return math::axis_of(solve.head, *level, static_cast<int>(opaque(j))); };
  Thin x = of_coordinates(dims, [&](int, int j) { return inside ? solve.x[particle * dims + j] : 0.0F; });
  Thin base = x;
  SmallChip chip(solve.tensor_cores);
  chip.expect(solve.weights + solve.net.linear_weight(0));
  float log_volume = 0;
  for (int number = solve.begin; number < solve.end; ++number) {
    const Stage* stages = solve.stages + Index{number} * dims;
    const int at = stages[0].level;
    __syncthreads();
    copy_words(solve.levels + at, level);
    __syncthreads();
    Thin added{};
    Thin slope{};
    if (solve.head.parts > 0) mixture_on_chip(solve.mixtures.at_level(at), x, added, slope);
    const ChipNetwork<SmallChip> network{chip, solve.net, solve.weights,
                                         solve.folded + Index{at} * solve.net.film_size()};
    RegisterTape<SmallChip::Own> tape;
    const Thin inputs =
        of_coordinates(dims, [&](int i, int j) { return math::network_input(axis(j), x[i]); });
    const Thin outputs = network.outputs(network.through_blocks(
        network.with_coordinates(inputs, chip.vector(solve.weights + solve.net.input_bias())), tape));
    for (int probe = 0; probe < chunk.probes.count; ++probe) {
      const Thin v =
          of_coordinates(dims, [&](int, int j) { return chunk.probe(probe, opaque(particle), j); });
      const Thin tangents = network.tangent(
          of_coordinates(
              dims, [&](int i, int j) { return math::network_input(axis(j), Dual(x[i], v[i])).tangent; }),
          tape);
      slope = of_coordinates(dims, [&](int i, int j) {
        return slope[i] + v[i] * math::pull(axis(j), Dual(x[i], v[i]), Dual(outputs[i], tangents[i])).tangent;
      });
    }
    x = of_coordinates(dims, [&](int i, int j) {
      const Stage stage = stages[j];
      float moved = x[i];
      log_volume += stage.to_base * slope[i];
      math::apply_stage(stage, math::pull(axis(j), x[i], outputs[i]) + added[i],
                        chunk.noise(stage, number, opaque(particle), j), moved, base.at[i]);
      return moved;
    });
  }
  if (inside) of_coordinates(dims, [&](int i, int j) { return solve.x[particle * dims + j] = x[i]; });
  if (chunk.probes.count == 0) return;
  log_volume = sum_over_slots(log_volume);
  if (warp_in_block() == 0 && inside) solve.log_volume[particle] += log_volume;
}

}  // namespace varclock::cuda
