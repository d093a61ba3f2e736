// From conditions to FiLM's gains and offsets, and back. These kernels are small, so their time is that of
// their longest chain of loads: their loops are unrolled, which puts many loads in flight at once.
#pragma once

#include "kernels/cuda/matmul.cuh"
#include "kernels/math/conditioning.hpp"

namespace varclock::cuda {

// One block for each level and residual block. With `along`, it gives the derivative. The blocks after those
// pack the fused network's weights, which saves a launch.
__global__ void film_forward(const __grid_constant__ NetworkView view, bool split, const Conditions* levels,
                             const ConditionVector* along, float* embeddings, float* film) {
  const NetworkShape& net = view.net;
  const auto job = static_cast<int>(blockIdx.x), i = static_cast<int>(threadIdx.x);
  if (job >= view.tiling.levels * net.blocks)
    return pack_slice(view, job - view.tiling.levels * net.blocks, split);
  const float* weights = view.weights(member_index());
  const Index level = member_index() * view.tiling.levels + job / net.blocks;
  const int first = math::gain_slot(net, job % net.blocks, 0);
  const bool tangent = along != nullptr;
  auto* embedding = shared_memory<float>();
  // Eight lanes share a row of the conditions' second layer.
  const Floats4 second_layer = Floats4::load_constant(weights + net.condition_weight2() + 4 * i);
  const float bias = tangent ? 0.0F : weights[net.condition_bias2() + i / 8];
  if (i < kConditionFeatures)
    math::embed_hidden(net, weights, levels[level], tangent ? along + level : nullptr, i, embedding);
  else if (i < kFeatures)
    math::embed_feature(net, weights, levels[level], tangent, i - kConditionFeatures, embedding);
  __syncthreads();
  const float sum = warp_sum((second_layer * Floats4::load(embedding + kFeatures + i % 8 * 4)).sum(), 8);
  if (i % 8 == 0) embedding[kTimeFeatures + i / 8] = sum + bias;
  __syncthreads();
  if (first == 0 && i < kEmbeddingSize) embeddings[level * kEmbeddingSize + i] = embedding[i];
  film += level * net.film_size();
  for (int slot = first + i; slot < first + 2 * net.width; slot += kBlock) {
    float product = 0;
    VARCLOCK_UNROLL_BY(48)
    for (int f = 0; f < kFeatures; ++f)
      product += embedding[f] * weights[net.film_weight() + f * net.film_size() + slot];
    film[slot] = product;
  }
  __syncthreads();
  // No normalised value exceeds the root of its group's size, and the activation makes nothing larger.
  const float widest = math::sqrt(static_cast<float>(net.width) / kNormGroups);
  float* folded = view.folded + level * net.film_size();
  float bound = 0;
  for (int slot = first + i; slot < first + net.width; slot += kBlock) {
    math::fold_forward(net, weights, film, tangent, slot, folded);
    bound = fmaxf(bound, widest * fabsf(folded[slot]) + fabsf(folded[slot + net.width]));
  }
  bound = block_max(bound);
  if (i == 0) view.bounds[level * net.blocks + job % net.blocks] = bound;
}

// What each run of a level's tiles adds to the gradient.
struct RunSums {
  NetworkShape net;
  Tiling runs;
  float *data, *mlp;

  // Indexed as the parameters are, from film_bias() on. The level's features follow the last.
  VARCLOCK_INLINE float* of_run(Index run, int member) const {
    return data + (member * runs.tiles() + run) * run_size();
  }
  VARCLOCK_INLINE Index run_size() const {
    return round_up(net.parameters() + kFeatures - net.film_bias(), 32);
  }
  // The conditions' MLP, from condition_weight1() on, has a share for each run and residual block.
  VARCLOCK_INLINE float* of_mlp(Index share, int member) const {
    return mlp + (member * runs.tiles() * net.blocks + share) * mlp_size();
  }
  VARCLOCK_INLINE Index mlp_size() const { return net.output_bias() - net.condition_weight1(); }
  // Of the biases and the thin layers.
  VARCLOCK_INLINE int plain_sums() const { return TileSums{net}.output_bias() + net.dims - net.film_size(); }
  VARCLOCK_INLINE int blocks_in_run() const {
    return net.blocks + static_cast<int>(ceil_div(plain_sums(), kBlock));
  }
};

// A run has one block for each residual block, and then a thread for each of its plain sums. Every step here
// is linear in the tiles' sums, so no block waits for another.
__global__ void film_backward(const __grid_constant__ NetworkView view, const __grid_constant__ RunSums sums,
                              const Conditions* levels, const float* embeddings, const float* film) {
  const NetworkShape& net = view.net;
  const int member = member_index(), i = static_cast<int>(threadIdx.x), lane = lane_index();
  if (view.is_stopped(member)) return;
  const auto block = static_cast<int>(blockIdx.x % sums.blocks_in_run());
  const unsigned number = blockIdx.x / sums.blocks_in_run();
  const Tile run = sums.runs.tile(number, member);
  const float* weights = view.weights(member);
  const float* embedding = embeddings + Index{run.level} * kEmbeddingSize;
  const float* tiles = view.sums(run.first_row - member * view.tiling.tiles(), member);
  const TileSums layout{net};
  float* gradient = sums.of_run(number, member);
  float* dfilm = gradient + net.film_bias();
  // 1. The sums over the run.
  if (block >= net.blocks) {
    const int plain = (block - net.blocks) * kBlock + i, column = net.film_size() + plain;
    if (plain < sums.plain_sums())
      gradient[column < layout.output_bias() ? net.linear_bias(0) + plain
                                             : net.output_bias() + column - layout.output_bias()] =
          strided_sum(tiles + column, run.rows, layout.size());
    return;
  }
  const int first = math::gain_slot(net, block, 0);
  for (int slot = first + i; slot < first + 2 * net.width; slot += kBlock)
    dfilm[slot] = strided_sum(tiles + slot, run.rows, layout.size());
  if (block == 0 && i < kFeatures) gradient[net.parameters() + i] = embedding[i];
  __syncthreads();
  // 2. Back through the fold.
  for (int slot = first + i; slot < first + net.width; slot += kBlock)
    math::fold_backward(net, weights, film + Index{run.level} * net.film_size(), 1, slot, dfilm, gradient);
  __syncthreads();
  // 3. Back to the features of the conditions' MLP, with eight lanes for each.
  auto* dfeatures = shared_memory<float>();
  const float* row = weights + net.film_weight() + (kTimeFeatures + i / 8) * net.film_size();
  float sum = 0;
  VARCLOCK_UNROLL_BY(4)
  for (int slot = first + i % 8 * 4; slot < first + 2 * net.width; slot += 32)
    sum += (Floats4::load_constant(row + slot) * Floats4::load(dfilm + slot)).sum();
  sum = warp_sum(sum, 8);
  if (i % 8 == 0) dfeatures[i / 8] = sum;
  __syncthreads();
  // 4. That MLP's two layers.
  const auto of_mlp = [&](int parameter) {
    return sums.of_mlp(Index{number} * net.blocks + block, member) + (parameter - net.condition_weight1());
  };
  (Floats4::load_constant(embedding + kFeatures + i % 8 * 4) * sum)
      .store(of_mlp(net.condition_weight2()) + 4 * i);
  if (warp_in_block() > 0) return;
  float dhidden = 0;
  VARCLOCK_UNROLL
  for (int k = 0; k < kConditionFeatures; ++k)
    dhidden += dfeatures[k] * __ldg(weights + net.condition_weight2() + k * kConditionFeatures + lane);
  dhidden *= math::condition_hidden(net, weights, levels[run.level], lane).slope;
  for (int c = 0; c < net.conditions; ++c)
    of_mlp(net.condition_weight1())[c * kConditionFeatures + lane] = dhidden * levels[run.level].values[c];
  of_mlp(net.condition_bias1())[lane] = dhidden;
  of_mlp(net.condition_bias2())[lane] = dfeatures[lane];
}

}  // namespace varclock::cuda
