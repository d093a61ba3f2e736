#include "nn/parameters.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

#include <utility>
#include "kernels/math/conditioning.hpp"
#include "kernels/math/random.hpp"

namespace varclock {

bool is_supported(const NetworkShape& net) {
  const bool width = net.width == 64 || net.width == 128 || net.width == 256 || net.width == 512;
  return width && net.blocks >= 1 && net.blocks <= kMaxBlocks && net.dims >= 1 && net.dims <= kMaxDims &&
         net.inputs >= 1 && net.inputs <= kMaxInputs && net.conditions >= 0 &&
         net.conditions <= kMaxConditions;
}

Index Parameter::size() const {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

std::vector<Parameter> parameters_of(const NetworkShape& net) {
  const int h = net.width;
  const int fan_in = std::max(1, net.conditions);
  std::vector<Index> first_layer{net.conditions, kConditionFeatures};
  if (net.conditions == 1) first_layer = {kConditionFeatures};  // as model files have it
  return {{"linear.weight", {net.blocks, h, h}, net.linear_weight(0), h},
          {"film.weight", {kFeatures, net.blocks, 2, h}, net.film_weight(), kFeatures},
          {"film.bias", {net.blocks, 2, h}, net.film_bias(), kFeatures},
          {"norm.affine", {net.blocks, 2, h}, net.norm_affine(), 0},
          {"linear.bias", {net.blocks, h}, net.linear_bias(0), h},
          {"input.weight", {net.inputs, h}, net.input_weight(), net.inputs},
          {"input.bias", {h}, net.input_bias(), net.inputs},
          {"output.weight", {net.dims, h}, net.output_weight(), h},
          {"shape1.weight", first_layer, net.condition_weight1(), fan_in},
          {"shape1.bias", {kConditionFeatures}, net.condition_bias1(), fan_in},
          {"shape2.weight",
           {kConditionFeatures, kConditionFeatures},
           net.condition_weight2(),
           kConditionFeatures},
          {"shape2.bias", {kConditionFeatures}, net.condition_bias2(), kConditionFeatures},
          {"output.bias", {net.dims}, net.output_bias(), h}};
}

std::vector<float> initial_weights(const NetworkShape& net, std::uint64_t seed, bool start_at_zero) {
  std::vector<float> weights(net.parameters());
  for (const Parameter& parameter : parameters_of(net)) {
    if (start_at_zero && (parameter.name.starts_with("film") || parameter.name.starts_with("output")))
      continue;
    for (Index i = 0; i < parameter.size(); ++i) {
      const Index at = parameter.offset + i;
      if (parameter.fan_in == 0) {
        weights[at] = (i / net.width) % 2 == 0 ? 1.0F : 0.0F;
      } else {
        const float u = math::uniform(math::Stream<>(seed, math::Purpose::kWeights, 0, at).next().x);
        weights[at] = (2 * u - 1) / std::sqrt(static_cast<float>(parameter.fan_in));
      }
    }
  }
  // Larger biases start GroupNorm nearly linear in the inputs. In several coordinates, where batches are
  // noisy, the smoother start fits less of the noise.
  if (start_at_zero && net.inputs > 1) {
    for (int c = 0; c < net.width; ++c) weights[net.input_bias() + c] *= 3;
  }
  return weights;
}

std::vector<float> without_film(const NetworkShape& net, std::vector<float> weights) {
  std::array<float, kEmbeddingSize> embedding{};
  for (int i = 0; i < kConditionFeatures; ++i)
    math::embed_hidden(net, weights.data(), {}, nullptr, i, embedding.data());
  for (int i = 0; i < kFeatures; ++i) {
    math::embed_feature(net, weights.data(), {}, false, i, embedding.data());
    for (int slot = 0; slot < net.film_size(); ++slot)
      weights[net.film_bias() + slot] +=
          embedding[i] * std::exchange(weights[net.film_weight() + i * net.film_size() + slot], 0);
  }
  std::fill(weights.begin() + net.condition_weight1(), weights.begin() + net.output_bias(), 0.0F);
  return weights;
}

bool is_used_without_film(const Parameter& parameter) {
  return parameter.name != "film.weight" && !parameter.name.starts_with("shape");
}

std::vector<float> with_plain_inputs(const NetworkShape& net, std::vector<float> weights,
                                     std::span<const float> centres, std::span<const float> gains) {
  for (int i = 0; i < net.inputs; ++i) {
    for (int c = 0; c < net.width; ++c)
      weights[net.input_bias() + c] -=
          centres[i] * (weights[net.input_weight() + i * net.width + c] *= gains[i]);
  }
  return weights;
}

double forward_flops(const NetworkShape& net) { return 2.0 * net.blocks * net.width * net.width; }

}  // namespace varclock
