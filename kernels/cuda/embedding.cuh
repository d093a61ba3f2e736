// From levels to FiLM gains, and back. cuBLAS does the product between the embedding and the fold.
#pragma once

#include "kernels/cuda/launch.cuh"
#include "kernels/math/conditioning.hpp"

namespace varclock::cuda {

// One block of kFeatures threads for each level.
__global__ void embedding_forward(NetworkShape net, const float* weights, const Conditions* levels,
                                  const ConditionVector* along, float* embeddings) {
  const auto i = static_cast<int>(threadIdx.x);
  const bool tangent = along != nullptr;
  float* embedding = embeddings + Index{blockIdx.x} * kEmbeddingSize;
  if (i < kShapeFeatures)
    math::embed_hidden(net, weights, levels[blockIdx.x], tangent ? along + blockIdx.x : nullptr, i,
                       embedding);
  __syncthreads();
  math::embed_feature(net, weights, levels[blockIdx.x], tangent, i, embedding);
}

// One thread for each unit of the conditions' MLP.
__global__ void embedding_backward(NetworkShape net, const float* weights, const Conditions* levels,
                                   int count, const float* embeddings, const float* feature_gradient,
                                   float* gradient) {
  math::embed_backward(net, weights, levels, count, embeddings, feature_gradient,
                       static_cast<int>(threadIdx.x), gradient);
}

// One block for each level and residual block, and one thread for each channel.
__global__ void film_forward(NetworkShape net, const float* weights, const float* film, bool tangent,
                             float* folded) {
  const Index row = Index{blockIdx.x / net.blocks} * net.film_size();
  const int slot =
      math::gain_slot(net, static_cast<int>(blockIdx.x % net.blocks), static_cast<int>(threadIdx.x));
  math::fold_forward(net, weights, film + row, tangent, slot, folded + row);
}

__global__ void film_backward(NetworkShape net, const float* weights, const float* film, int levels,
                              float* folded_gradient, float* gradient) {
  const int slot = math::gain_slot(net, static_cast<int>(blockIdx.x), static_cast<int>(threadIdx.x));
  math::fold_backward(net, weights, film, levels, slot, folded_gradient, gradient);
}

}  // namespace varclock::cuda
