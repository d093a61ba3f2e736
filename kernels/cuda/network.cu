#include <utility>

#include "kernels/cuda/embedding.cuh"
#include "kernels/cuda/ends.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/norm_film_silu.cuh"

namespace varclock::cuda {

// A block has 32 columns of one group, and its warps share out the rows.
__global__ void row_sums(const __grid_constant__ std::array<RowSum, 4> sums) {
  Index block = blockIdx.x;
  int which = 0;
  for (; block >= sums[which].blocks(); ++which) block -= sums[which].blocks();
  const RowSum& job = sums[which];
  const Index group = block / ceil_div(job.columns, kWarp);
  const Index column = block % ceil_div(job.columns, kWarp) * kWarp + lane_index();
  float sum = 0;
  for (Index row = warp_in_block(); row < job.rows && column < job.columns; row += kBlock / kWarp)
    sum += job.in[(group * job.rows + row) * job.stride + column];
  auto* parts = shared_memory<float>();
  parts[threadIdx.x] = sum;
  __syncthreads();
  if (warp_in_block() > 0 || column >= job.columns) return;
  for (int other = lane_index() + kWarp; other < kBlock; other += kWarp) sum += parts[other];
  job.out[group * job.columns + column] = sum;
}

void sum_rows(const Device& gpu, const std::array<RowSum, 4>& sums) {
  Index blocks = 0;
  for (const RowSum& sum : sums) blocks += sum.blocks();
  launch(gpu, row_sums, {blocks, kBlock, kBlock * sizeof(float)}, sums);
}

Network::Network(const Device& gpu, const NetworkShape& net, const float* weights)
    : gpu_(gpu), net_(net), weights_(weights) {}

void Network::prepare(const Tiling& tiling, Mode mode) {
  tiling_ = tiling;
  mode_ = mode;
  const Index levels = tiling.levels;
  embeddings_.resize(levels * kEmbeddingSize);
  for (DeviceFloats* array : {&film_, &folded_, &folded_tangent_}) array->resize(levels * net_.film_size());
  if (mode == Mode::kConditions) return;
  if (is_fused()) tiling_ = (layout_ = {gpu_, net_, tiling}).tiling;
  if (mode == Mode::kTraining) {
    tile_sums_.resize(tiling_.tiles() * TileSums{net_}.size());
    folded_gradient_.resize(folded_.size());
  }
  if (is_fused()) {
    if (fits_on_chip(net_)) return matrices_.resize(layout_.blocks * net_.film_weight());
    for (DeviceFloats* tape : {&states_, &state_gradients_})
      tape->resize(tiling.tiles() * kTileRows * net_.width * net_.blocks);
    return;
  }
  activation_.resize((mode == Mode::kDerivative ? 2 : 1) * state_size());
  states_.resize(mode == Mode::kTraining ? (net_.blocks + 1) * state_size() : activation_.size());
  if (mode == Mode::kTraining) state_gradients_.resize(2 * state_size());
}

void Network::fold(const ConditionVector* along, float* folded) {
  launch(gpu_, film_forward, {Index{tiling_.levels} * net_.blocks, kBlock, kEmbeddingSize * sizeof(float)},
         net_, weights_, levels_, along, embeddings_.data(), film_.data(), folded);
}

FusedPass Network::fused_pass_of(const float* inputs) const {
  return {net_,
          tiling_,
          weights_,
          folded_.data(),
          inputs,
          tile_sums_.data(),
          matrices_.data(),
          states_.data(),
          state_gradients_.data(),
          gpu_.uses_tf32()};
}

void Network::fused_outputs(const float* inputs, float* outputs) {
  launch_fused_pass(gpu_, layout_, fused_pass_of(inputs), {FusedLoss::Kind::kOnlyOutputs, outputs});
}

void Network::fused_gradient(const float* inputs, const FusedLoss& loss, float* gradient) {
  launch_fused_pass(gpu_, layout_, fused_pass_of(inputs), loss);
  const Index rows = tiling_.tiles() * kTileRows;
  for (int block = 0; block < net_.blocks && !fits_on_chip(net_); ++block) {
    const Index at = block * rows * net_.width;
    gpu_.multiply({state_gradients_.data() + at, static_cast<int>(rows)},
                  {states_.data() + at, static_cast<int>(rows), true}, net_.width, net_.width, rows,
                  gradient + net_.linear_weight(block));
  }
  finish_gradient(gradient);
}

void Network::condition(const Conditions* levels, const ConditionVector* along) {
  levels_ = levels;
  along_conditions_ = along != nullptr;
  if (along_conditions_) fold(along, folded_tangent_.data());
  fold(nullptr, folded_.data());
}

void Network::evaluate(const float* inputs, float* outputs) {
  fuses_forward() ? launch_fused_forward(gpu_, fused_pass_of(inputs), outputs)
                  : output(forward(inputs), false, outputs);
}

const float* Network::forward(const float* inputs) {
  const Grid grid = tile_grid(net_, tiling_);
  launch(gpu_, widen, grid, net_, tiling_, net_.inputs, weights_ + net_.input_weight(),
         weights_ + net_.input_bias(), inputs, state(0));
  for (int block = 0; block < net_.blocks; ++block) {
    launch(gpu_, norm_film_silu_forward, grid, net_, tiling_, block, weights_, folded_.data(), state(block),
           activation_.data(), state(block + 1));
    gpu_.multiply({activation_.data(), net_.width}, linear(block, true), tiling_.rows(), net_.width,
                  net_.width, state(block + 1), true);
  }
  return state(net_.blocks);
}

const float* Network::forward_derivative(const float* inputs, const float* direction) {
  const Grid grid = tile_grid(net_, tiling_);
  const float* matrix = weights_ + net_.input_weight();
  float* h = states_.data();
  launch(gpu_, widen, grid, net_, tiling_, net_.inputs, matrix, weights_ + net_.input_bias(), inputs, h);
  launch(gpu_, widen, grid, net_, tiling_, net_.inputs, matrix, nullptr, direction, h + state_size());
  for (int block = 0; block < net_.blocks; ++block) {
    launch(gpu_, norm_film_silu_derivative, grid, net_, tiling_, block, weights_, folded_.data(),
           along_conditions_ ? folded_tangent_.data() : nullptr, h, activation_.data());
    gpu_.multiply({activation_.data(), net_.width}, linear(block, true), 2 * tiling_.rows(), net_.width,
                  net_.width, h, true);
  }
  return h;
}

void Network::output(const float* h, bool tangent, float* outputs) const {
  launch(gpu_, output_forward, warps_for(tiling_.rows()), net_, tiling_.rows(), weights_,
         tangent ? h + state_size() : h, tangent, outputs);
}

void Network::backward(const float* inputs, const float* output_gradients, float* gradient) {
  const int width = net_.width;
  const Grid channels{tiling_.tiles(), dim3(width)};
  float* incoming = state_gradients_.data();
  float* outgoing = incoming + state_size();
  float* work = activation_.data();
  launch(gpu_, ends_backward, channels, net_, tiling_, false, output_gradients, state(net_.blocks),
         tile_sums_.data());
  launch(gpu_, widen, tile_grid(net_, tiling_), net_, tiling_, net_.dims, weights_ + net_.output_weight(),
         nullptr, output_gradients, incoming);
  for (int block = net_.blocks - 1; block >= 0; --block) {
    gpu_.multiply({incoming, width}, linear(block, false), tiling_.rows(), width, width, work);
    launch(gpu_, norm_film_silu_backward, tile_grid(net_, tiling_, kNormBackwardBytes), net_, tiling_, block,
           folded_.data(), state(block), incoming, work, outgoing, tile_sums_.data());
    gpu_.multiply({incoming, width, true}, {work, width}, width, width, tiling_.rows(),
                  gradient + net_.linear_weight(block));
    std::swap(incoming, outgoing);
  }
  launch(gpu_, ends_backward, channels, net_, tiling_, true, inputs, incoming, tile_sums_.data());
  finish_gradient(gradient);
}

void Network::finish_gradient(float* gradient) {
  const TileSums layout{net_};
  const int film = net_.film_size();
  const float* sums = tile_sums_.data();
  const Index on_chip = is_fused() && fits_on_chip(net_) ? 1 : 0;
  sum_rows(gpu_,
           {{{sums, layout.size(), tiling_.tiles_per_level(), tiling_.levels, film, folded_gradient_.data()},
             {sums + film, layout.size(), tiling_.tiles(), 1, layout.output_bias() - film,
              gradient + net_.linear_bias(0)},
             {sums + layout.output_bias(), layout.size(), tiling_.tiles(), 1, net_.dims,
              gradient + net_.output_bias()},
             {matrices_.data(), net_.film_weight(), layout_.blocks, on_chip, net_.film_weight(), gradient}}});
  launch(gpu_, film_backward, {net_.blocks * net_.width / kWarp, kBlock, kFilmBackwardBytes}, net_, weights_,
         film_.data(), embeddings_.data(), tiling_.levels, folded_gradient_.data(), gradient);
  launch(gpu_, embedding_backward, {kShapeFeatures, kBlock, kEmbeddingBackwardBytes}, net_, weights_, levels_,
         tiling_.levels, embeddings_.data(), folded_gradient_.data(), gradient);
}

}  // namespace varclock::cuda
