#include <utility>

#include "kernels/cuda/embedding.cuh"
#include "kernels/cuda/ends.cuh"
#include "kernels/cuda/network.hpp"
#include "kernels/cuda/norm_film_silu.cuh"

namespace varclock::cuda {

__global__ void row_sums(const float* in, int stride, Index rows, Index groups, int columns, float* out) {
  const Index at = thread_index();
  if (at >= groups * columns) return;
  const float* column = in + at / columns * rows * stride + at % columns;
  float sum = 0;
  for (Index row = 0; row < rows; ++row) sum += column[row * stride];
  out[at] = sum;
}

void sum_rows(const Device& gpu, const float* in, int stride, Index rows, Index groups, int columns,
              float* out) {
  launch(gpu, row_sums, threads_for(groups * columns), in, stride, rows, groups, columns, out);
}

Network::Network(const Device& gpu, const NetworkShape& net, const float* weights)
    : gpu_(gpu), net_(net), weights_(weights) {}

void Network::prepare(const Tiling& tiling, Mode mode) {
  tiling_ = tiling;
  mode_ = mode;
  const Index levels = tiling.levels;
  embeddings_.resize(levels * kEmbeddingSize);
  for (DeviceFloats* array : {&film_, &folded_, &folded_tangent_}) array->resize(levels * net_.film_size());
  activation_.resize((mode == Mode::kDerivative ? 2 : 1) * state_size());
  states_.resize(mode == Mode::kTraining ? (net_.blocks + 1) * state_size() : activation_.size());
  if (mode != Mode::kTraining) return;
  state_gradients_.resize(2 * state_size());
  tile_sums_.resize(tiling.tiles() * TileSums{net_}.size());
  level_sums_.resize(levels * (TileSums{net_}.size() - net_.film_size()));
  folded_gradient_.resize(folded_.size());
  feature_gradient_.resize(levels * kShapeFeatures);
}

void Network::fold(const ConditionVector* along, float* folded) {
  launch(gpu_, embedding_forward, {tiling_.levels, kFeatures}, net_, weights_, levels_, along,
         embeddings_.data());
  gpu_.multiply({embeddings_.data(), kEmbeddingSize}, {weights_ + net_.film_weight(), net_.film_size()},
                tiling_.levels, net_.film_size(), kFeatures, film_.data());
  launch(gpu_, film_forward, {Index{tiling_.levels} * net_.blocks, dim3(net_.width)}, net_, weights_,
         film_.data(), along != nullptr, folded);
}

void Network::condition(const Conditions* levels, const ConditionVector* along) {
  levels_ = levels;
  along_conditions_ = along != nullptr;
  if (along_conditions_) fold(along, folded_tangent_.data());
  fold(nullptr, folded_.data());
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
  sum_tiles(gradient);
  condition_backward(gradient);
}

// Tiles into levels, then levels into one: two short sums in place of a long one.
void Network::sum_tiles(float* gradient) {
  const TileSums layout{net_};
  const int film = net_.film_size();
  const int rest = layout.size() - film;
  const int thin = layout.output_bias() - film;
  const Index tiles = tiling_.tiles_per_level();
  sum_rows(gpu_, tile_sums_.data(), layout.size(), tiles, tiling_.levels, film, folded_gradient_.data());
  sum_rows(gpu_, tile_sums_.data() + film, layout.size(), tiles, tiling_.levels, rest, level_sums_.data());
  sum_rows(gpu_, level_sums_.data(), rest, tiling_.levels, 1, thin, gradient + net_.linear_bias(0));
  sum_rows(gpu_, level_sums_.data() + thin, rest, tiling_.levels, 1, net_.dims,
           gradient + net_.output_bias());
}

void Network::condition_backward(float* gradient) {
  const int size = net_.film_size();
  const int levels = tiling_.levels;
  launch(gpu_, film_backward, {net_.blocks, dim3(net_.width)}, net_, weights_, film_.data(), levels,
         folded_gradient_.data(), gradient);
  const Matrix film_gradient{folded_gradient_.data(), size};
  gpu_.multiply({embeddings_.data(), kEmbeddingSize, true}, film_gradient, kFeatures, size, levels,
                gradient + net_.film_weight());
  gpu_.multiply(film_gradient, {weights_ + net_.film_weight() + kTimeFeatures * size, size, true}, levels,
                kShapeFeatures, size, feature_gradient_.data());
  launch(gpu_, embedding_backward, {1, kShapeFeatures}, net_, weights_, levels_, levels, embeddings_.data(),
         feature_gradient_.data(), gradient);
}

}  // namespace varclock::cuda
