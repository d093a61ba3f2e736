// What the fused and the plain network share: the choice between them, their memory, FiLM and the last sums.
#include <algorithm>

#include "kernels/cuda/film.cuh"
#include "kernels/cuda/matmul_backward.cuh"
#include "kernels/cuda/network.hpp"

namespace varclock::cuda {

// A thread adds up what the backward pass left of one parameter. Each block leaves its share of the square of
// the gradient, and the first sums the loss.
__global__ void sum_gradient(const __grid_constant__ NetworkView view, const __grid_constant__ RunSums sums,
                             const float* matrices, Index splits, const double* losses, float* gradient,
                             double* squares) {
  const NetworkShape& net = view.net;
  const int member = member_index();
  if (view.is_stopped(member)) return;
  const Index runs = sums.runs.tiles();
  const float* first_run = sums.of_run(0, member);
  double square = 0;
  for (auto at = static_cast<int>(thread_index()); at < net.parameters();
       at += static_cast<int>(gridDim.x) * kBlock) {
    const int in_film = at - net.film_weight();
    float sum = 0;
    if (in_film < 0) {
      sum = strided_sum(matrices + member * splits * net.film_weight() + at, splits, net.film_weight());
    } else if (at < net.film_bias()) {
      const float* feature = first_run + net.parameters() + in_film / net.film_size();
      const float* dfilm = first_run + net.film_bias() + in_film % net.film_size();
      VARCLOCK_UNROLL_BY(16)
      for (Index run = 0; run < runs; ++run)
        sum += feature[run * sums.run_size()] * dfilm[run * sums.run_size()];
    } else if (at >= net.condition_weight1() && at < net.output_bias()) {
      sum = strided_sum(sums.of_mlp(0, member) + (at - net.condition_weight1()), runs * net.blocks,
                        sums.mlp_size());
    } else {
      sum = strided_sum(first_run + at, runs, sums.run_size());
    }
    gradient[member * member_stride(net) + at] = sum;
    square += static_cast<double>(sum) * sum;
  }
  square = block_sum(square);
  if (threadIdx.x == 0) squares[member * gridDim.x + blockIdx.x] = square;
  if (blockIdx.x > 0) return;
  const double loss = array_sum(losses + view.slot(0, member), view.tiling.tiles());
  if (threadIdx.x > 0) return;
  view.records[member].loss = static_cast<float>(loss);
  view.records[member].step_of_gradient = view.records[member].step;
}

Network::Kernels Network::choose_kernels() const {
  std::size_t bytes = 0;
  with_config(net_.width, is_split(), [&]<class C>(C) { bytes = Matmul<C>::kSharedBytes; });
  const bool fits = net_.width <= 256 && bytes <= gpu_.properties().sharedMemPerBlockOptin;
  return fits && gpu_.fuses(net_.width, is_split(), [&] { return fused_error(gpu_, net_.width, precision_); })
             ? Kernels::kFused
             : Kernels::kCublas;
}

void Network::prepare(const Tiling& tiling, Mode mode, StepRecord* records) {
  if (!kernels_) kernels_ = choose_kernels();
  tiling_ = tiling;
  mode_ = mode;
  records_ = records;
  const Index members = tiling.members, levels = members * tiling.levels,
              tiles = members * tiling.padded_tiles();
  embeddings_.resize(levels * kEmbeddingSize);
  bounds_.resize(levels * net_.blocks);
  for (DeviceFloats* array : {&film_, &folded_}) array->resize(levels * net_.film_size());
  packed_scales_.resize(is_fused() ? members * (is_training() ? 2 : 1) * net_.blocks * net_.width / 32 : 0);
  packed_.resize(packed_scales_.size() * (is_split() ? 8 : 4) * net_.width);
  folded_tangent_.resize(mode == Mode::kTangent ? folded_.size() : 0);
  if (!is_fused()) prepare_plain(members * tiling.rows(), mode == Mode::kTangent);
  if (!is_training()) return;
  if (is_fused()) {
    with_config(net_.width, is_split(), [&]<class C>(C) {
      // One wave of blocks. The order of the sums follows this, so a seed repeats on one kind of GPU.
      constexpr int kMostSplits = 32;
      const Index wave = gpu_.properties().multiProcessorCount * MatrixSquare<C>::kBlocksAtOnce;
      tiles_in_split_ = ceil_div(
          tiling.tiles(), std::clamp<Index>(wave / (MatrixSquare<C>::kCount * net_.blocks), 1, kMostSplits));
      splits_ = ceil_div(tiling.tiles(), tiles_in_split_);
      tape_.resize(tiles * net_.blocks * static_cast<Index>(sizeof(BlockTape<C>) / sizeof(uint4)));
    });
    states_.resize(tiles * kTileRows * net_.width);
  }
  const RunSums sums{net_, runs(), nullptr, nullptr};
  constexpr Index kMostSquares = 1024;  // each block of the optimiser adds them up
  tile_sums_.resize(tiles * TileSums{net_}.size());
  run_sums_.resize(net_.film_bias() + members * sums.runs.tiles() * sums.run_size());
  mlp_sums_.resize(members * sums.runs.tiles() * net_.blocks * sums.mlp_size());
  matrix_sums_.resize(members * splits_ * net_.film_weight());
  losses_.resize(tiles);
  gradient_.resize((members - 1) * member_stride(net_) + net_.parameters());
  squares_.resize(members * std::min(ceil_div(net_.parameters(), kBlock), kMostSquares));
  gradient_.zero();
  squares_.zero();
}

NetworkView Network::view() const {
  return {.net = net_,
          .tiling = tiling_,
          .all_weights = weights_,
          .records = records_,
          .folded = folded_.data(),
          .bounds = bounds_.data(),
          .packed = packed_.data(),
          .packed_scales = packed_scales_.data(),
          .slices = static_cast<int>(packed_scales_.size() / tiling_.members),
          .tile_sums = tile_sums_.data()};
}

void Network::condition(const Conditions* levels, const ConditionVector* along) {
  levels_ = levels;
  NetworkView filled = view();
  const Grid grid{Index{tiling_.levels} * net_.blocks + filled.slices, kBlock,
                  is_fused() ? pack_bytes(net_.width) : kEmbeddingSize * sizeof(float), tiling_.members};
  if (along != nullptr) {
    filled.folded = folded_tangent_.data();
    launch(gpu_, film_forward, grid, filled, is_split(), levels, along, embeddings_.data(), film_.data());
  } else {
    folded_tangent_.zero();
  }
  launch(gpu_, film_forward, grid, view(), is_split(), levels, nullptr, embeddings_.data(), film_.data());
}

void Network::finish_gradient() {
  const int members = tiling_.members;
  if (is_fused()) {
    with_config(net_.width, is_split(), [&]<class C>(C) {
      using Square = MatrixSquare<C>;
      launch(gpu_, matmul_backward_weight<C>,
             {splits_ * net_.blocks * Square::kCount, Square::kThreads, Square::Ring::kBytes, members},
             view(), reinterpret_cast<const BlockTape<C>*>(tape_.data()), static_cast<int>(tiles_in_split_),
             matrix_sums_.data());
    });
  }
  const RunSums sums{net_, runs(), run_sums_.data(), mlp_sums_.data()};
  launch(gpu_, film_backward,
         {sums.runs.tiles() * sums.blocks_in_run(), kBlock, kConditionFeatures * sizeof(float), members},
         view(), sums, levels_, embeddings_.data(), film_.data());
  launch(gpu_, sum_gradient, {squares_.size() / members, kBlock, kBlockSumBytes, members}, view(), sums,
         matrix_sums_.data(), splits_, losses_.data(), gradient_.data(), squares_.data());
}

}  // namespace varclock::cuda
