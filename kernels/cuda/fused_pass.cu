#include <algorithm>
#include "kernels/cuda/tile_pass.cuh"

namespace varclock::cuda {

// A network of 64 channels keeps its states in registers, and sums its matrices' gradients itself.
template <int kRows>
__global__ void __launch_bounds__(kBlock, 2)
    fused_pass(const __grid_constant__ FusedPass pass, const __grid_constant__ FusedLoss loss) {
  using ChipKind = ProductChip<64, kRows>;
  using Own = typename ChipKind::Own;
  const NetworkShape& net = pass.net;
  ChipKind chip(pass.tensor_cores);
  chip.expect(pass.weights + net.linear_weight(0));
  for (unsigned number = blockIdx.x; number < pass.tiling.tiles(); number += gridDim.x) {
    const TilePass<ChipKind> tile(pass, chip, number);
    const bool turns_back = loss.kind != FusedLoss::Kind::kOnlyOutputs;
    RegisterTape<Own> tape;
    Own gradient = tile.turn_back(
        tile.network.through_blocks(tile.first_state(), tape, turns_back ? net.blocks - 1 : 0), loss);
    if (!turns_back) continue;
    for (int block = net.blocks - 1; block >= 0; --block) {
      chip.sum_rows(gradient, tile.bias_sums(block));
      const Own work = chip.template multiply<true>(
          tile.network.matrix(block), tile.network.matrix(block > 0 ? block - 1 : 0), gradient, {});
      Own activation, of_state, of_gains, of_offsets;
      tile.back_through(
          block, tape.state(block), work, [&](int c, float a) { activation.at[c] = a; },
          [&](int c, float state, float gain, float offset) {
            of_state.at[c] = state;
            of_gains.at[c] = gain;
            of_offsets.at[c] = offset;
          });
      chip.sum_rows(of_gains, tile.gain_sums(block));
      chip.sum_rows(of_offsets, tile.offset_sums(block));
      chip.outer(gradient, activation, number >= gridDim.x,
                 pass.matrices + Index{blockIdx.x} * net.film_weight() + net.linear_weight(block));
      gradient = Own::of([&](int c) { return gradient[c] + of_state[c]; });
    }
    tile.end(gradient);
  }
}

// One thread's numbers in an array of [block][channel][row]. Neighbouring lanes are neighbours.
template <class ChipKind>
struct MemoryTape {
  using Own = typename ChipKind::Own;

  float* first;
  Index rows;

  // Each call gives the place of the next channel.
  __device__ auto places(int block) const {
    return [at = first + block * ChipKind::kWidth * rows,
            stride = opaque(static_cast<unsigned>(rows))]() mutable -> float& {
      return *std::exchange(at, at + stride);
    };
  }

  __device__ void keep(int block, const Own& values) const {
    auto next_place = places(block);
    Own::of([&](int c) { return next_place() = values[c]; });
  }

  __device__ Own state(int block) const {
    auto next_place = places(block);
    return Own::of([&](int) { return next_place(); });
  }
};

// A wider network. The registers hold the sums of a product for each tile, and shared memory holds its other
// factor: the activation on the way forward, and the state's gradient on the way back.
template <int kWidth, int kTiles>
__global__ void __launch_bounds__(kBlock, kWidth* kTiles > 128 ? 1 : 2)
    wide_pass(const __grid_constant__ FusedPass pass, const __grid_constant__ FusedLoss loss) {
  using ChipKind = ProductChip<kWidth, kTileRows, kTiles>;
  using Own = typename ChipKind::Own;
  using Tape = MemoryTape<ChipKind>;
  const NetworkShape& net = pass.net;
  const Index rows = pass.tiling.tiles() * kTileRows;
  ChipKind chip(pass.tensor_cores);
  Own sums[kTiles] = {};
  const auto each_tile = [&](const auto& visit) {
    chip.each_tile(sums, [&](int t, Own& own) {
      const unsigned number = blockIdx.x * kTiles + t;
      if (number < pass.tiling.tiles())
        visit(TilePass<ChipKind>(pass, chip, number),
              chip.first_channel() * rows + Index{number} * kTileRows + chip.row(), own);
    });
  };
  each_tile([&](const TilePass<ChipKind>& tile, Index, Own& h) { h = tile.first_state(); });
  for (int block = 0; block < net.blocks; ++block) {
    each_tile([&](const TilePass<ChipKind>& tile, Index place, Own& h) {
      Tape{pass.activations + place, rows}.keep(block, h);
      chip.put(tile.network.activate(block, h));
    });
    chip.template multiply_tiles<false>(pass.weights + net.linear_weight(block), nullptr, sums);
  }
  each_tile([&](const TilePass<ChipKind>& tile, Index, Own& h) {
    const Own gradient = tile.turn_back(h, loss);
    __syncthreads();
    chip.put(gradient);
  });
  if (loss.kind == FusedLoss::Kind::kOnlyOutputs) return;
  for (int block = net.blocks - 1; block >= 0; --block) {
    VARCLOCK_UNROLL
    for (int t = 0; t < kTiles; ++t) sums[t] = {};
    chip.template multiply_tiles<true>(pass.weights + net.linear_weight(block), nullptr, sums);
    each_tile([&](const TilePass<ChipKind>& tile, Index place, Own& work) {
      const Tape tape{pass.activations + place, rows};
      Tape{pass.state_gradients + place, rows}.keep(block, chip.take());
      chip.sum_tile(tile.bias_sums(block));
      const Own h = tape.state(block);
      auto next_place = tape.places(block);
      // The gradient and that of the offsets change places, so that the registers never hold three such
      // arrays.
      Own gradient, of_gains;
      tile.back_through(
          block, h, work, [&](int, float a) { next_place() = a; },
          [&](int c, float state, float gain, float offset) {
            gradient.at[c] = state + chip.exchange(c, offset);
            of_gains.at[c] = gain;
          });
      chip.sum_tile(tile.offset_sums(block));
      chip.sum_rows(of_gains, tile.gain_sums(block));
      __syncwarp();
      chip.put(gradient);
      work = {};
    });
  }
  each_tile([&](const TilePass<ChipKind>& tile, Index, Own&) { tile.end(chip.take()); });
}

__global__ void __launch_bounds__(kBlock, 3)
    fused_forward(const __grid_constant__ FusedPass pass, float* outputs) {
  const NetworkShape& net = pass.net;
  const Tile tile = pass.tiling.tile(blockIdx.x);
  const Index row = tile.first_row + SmallChip::row();
  SmallChip chip(false);
  chip.expect(pass.weights + net.linear_weight(0));
  ChipNetwork<SmallChip>{chip, net, pass.weights, pass.folded + Index{tile.level} * net.film_size()}.evaluate(
      SmallChip::row() < tile.rows, [&](int j) { return pass.inputs[row * net.inputs + j]; },
      [&](int j) -> float& { return outputs[row * net.dims + j]; });
}

namespace {

constexpr int kWideTiles = 4;

template <int kRows>
void launch_narrow(const Device& gpu, const FusedLayout& layout, const FusedPass& pass,
                   const FusedLoss& loss) {
  launch(gpu, fused_pass<kRows>, {layout.blocks, kBlock, Chip<64, kRows>::kSharedBytes}, pass, loss);
}

template <int kWidth>
void launch_wide(const Device& gpu, const FusedLayout& layout, const FusedPass& pass, const FusedLoss& loss) {
  const bool is_one = layout.tiles_at_once == 1;
  launch(gpu, is_one ? wide_pass<kWidth, 1> : wide_pass<kWidth, kWideTiles>,
         {layout.blocks, kBlock,
          is_one ? Chip<kWidth>::kSharedBytes : Chip<kWidth, kTileRows, kWideTiles>::kSharedBytes},
         pass, loss);
}

}  // namespace

FusedLayout::FusedLayout(const Device& gpu, const NetworkShape& net, const Tiling& rows) : tiling(rows) {
  constexpr Index kMostSumsOfMatrices = 256;
  const int multiprocessors = gpu.properties().multiProcessorCount;
  if (fits_on_chip(net)) {
    // The tallest tiles that give every multiprocessor one.
    for (const int shorter : {8, 4})
      tiling.tile_rows = tiling.tiles() < multiprocessors ? shorter : tiling.tile_rows;
    blocks = std::min(tiling.tiles(), kMostSumsOfMatrices);
    return;
  }
  const std::size_t bytes = net.width == 128 ? Chip<128, kTileRows, kWideTiles>::kSharedBytes
                                             : Chip<256, kTileRows, kWideTiles>::kSharedBytes;
  if (ceil_div(rows.tiles(), kWideTiles) >= multiprocessors && rows.tiles() > 1 &&
      bytes <= gpu.properties().sharedMemPerBlockOptin)
    tiles_at_once = kWideTiles;
  blocks = ceil_div(rows.tiles(), tiles_at_once);
}

void launch_fused_pass(const Device& gpu, const FusedLayout& layout, const FusedPass& pass,
                       const FusedLoss& loss) {
  if (pass.net.width > 64)
    return (pass.net.width == 128 ? launch_wide<128> : launch_wide<256>)(gpu, layout, pass, loss);
  const int rows = layout.tiling.tile_rows;
  (rows == 4   ? launch_narrow<4>
   : rows == 8 ? launch_narrow<8>
               : launch_narrow<kTileRows>)(gpu, layout, pass, loss);
}

void launch_fused_forward(const Device& gpu, const FusedPass& pass, float* outputs) {
  launch(gpu, fused_forward, {pass.tiling.tiles(), kBlock, SmallChip::kSharedBytes}, pass, outputs);
}

}  // namespace varclock::cuda
