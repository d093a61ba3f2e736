// From conditions to each block's gains and offsets, and back. This runs once for a group of rows.
#pragma once

#include "kernels/math/activation.hpp"
#include "kernels/math/layout.hpp"

namespace varclock::math {

// Sines, then cosines, of 32 frequencies that fall geometrically from 32 to 1/2.
VARCLOCK_INLINE float time_embedding(float time_feature, int i) {
  constexpr int kFrequencies = kTimeFeatures / 2;
  const float angle = time_feature * 32 * ::exp2f(static_cast<float>(i % kFrequencies) * (-6.0F / 31));
  return i < kFrequencies ? ::sinf(angle) : ::cosf(angle);
}

VARCLOCK_INLINE float condition_product(const NetworkShape& net, const float* weights,
                                        const ConditionVector& values, int unit) {
  float sum = 0;
  for (int c = 0; c < net.conditions; ++c)
    sum += weights[net.condition_weight1() + c * kConditionFeatures + unit] * values[c];
  return sum;
}

// Hidden unit i of the conditions' MLP, and its slope with respect to the unit's input.
VARCLOCK_INLINE Activation<float> condition_hidden(const NetworkShape& net, const float* weights,
                                                   const Conditions& at, int i) {
  return activation(condition_product(net, weights, at.values, i) + weights[net.condition_bias1() + i]);
}

// The embedding is filled in two passes, with i over the hidden units and then over the features.
// With a direction `along`, and then `tangent`, it is the derivative with respect to the conditions.
VARCLOCK_INLINE void embed_hidden(const NetworkShape& net, const float* weights, const Conditions& at,
                                  const ConditionVector* along, int i, float* embedding) {
  const Activation<float> hidden = condition_hidden(net, weights, at, i);
  embedding[kFeatures + i] =
      along != nullptr ? hidden.slope * condition_product(net, weights, *along, i) : hidden.value;
}

VARCLOCK_INLINE void embed_feature(const NetworkShape& net, const float* weights, const Conditions& at,
                                   bool tangent, int i, float* embedding) {
  if (i < kTimeFeatures) {
    embedding[i] = tangent ? 0.0F : time_embedding(at.time, i);
    return;
  }
  const int unit = i - kTimeFeatures;
  const float* row = weights + net.condition_weight2() + unit * kConditionFeatures;
  float sum = tangent ? 0.0F : weights[net.condition_bias2() + unit];
  for (int k = 0; k < kConditionFeatures; ++k) sum += row[k] * embedding[kFeatures + k];
  embedding[i] = sum;
}

// Gradients of the conditions' MLP's parameters that belong to `unit` of either layer.
// feature_gradient is [level][kConditionFeatures].
VARCLOCK_INLINE void embed_backward(const NetworkShape& net, const float* weights, const Conditions* groups,
                                    int count, const float* embeddings, const float* feature_gradient,
                                    int unit, float* gradient) {
  float* weight1 = gradient + net.condition_weight1() + unit;
  for (int c = 0; c < net.conditions; ++c) weight1[c * kConditionFeatures] = 0;
  float bias1 = 0;
  float bias2 = 0;
  float* weight2 = gradient + net.condition_weight2() + unit * kConditionFeatures;
  for (int k = 0; k < kConditionFeatures; ++k) weight2[k] = 0;
  for (int l = 0; l < count; ++l) {
    const float* incoming = feature_gradient + l * kConditionFeatures;
    float hidden_gradient = 0;
    for (int k = 0; k < kConditionFeatures; ++k) {
      weight2[k] += incoming[unit] * embeddings[l * kEmbeddingSize + kFeatures + k];
      hidden_gradient += incoming[k] * weights[net.condition_weight2() + k * kConditionFeatures + unit];
    }
    hidden_gradient *= condition_hidden(net, weights, groups[l], unit).slope;
    for (int c = 0; c < net.conditions; ++c)
      weight1[c * kConditionFeatures] += hidden_gradient * groups[l].values[c];
    bias1 += hidden_gradient;
    bias2 += incoming[unit];
  }

  gradient[net.condition_bias1() + unit] = bias1;
  gradient[net.condition_bias2() + unit] = bias2;
}

// Where the gain of a channel lies in a row of film_size(). Its offset lies `width` later.
VARCLOCK_INLINE int gain_slot(const NetworkShape& net, int block, int channel) {
  return block * 2 * net.width + channel;
}

// Folds GroupNorm's affine map into FiLM, so that a row needs one multiply-add:
// (gamma x + beta)(1 + scale) + shift = gain x + offset. `film` is the product without its bias.
VARCLOCK_INLINE void fold_forward(const NetworkShape& net, const float* weights, const float* film,
                                  bool tangent, int slot, float* folded) {
  const int second = slot + net.width;
  const float scale = film[slot] + (tangent ? 0.0F : 1 + weights[net.film_bias() + slot]);
  const float shift = film[second] + (tangent ? 0.0F : weights[net.film_bias() + second]);
  folded[slot] = weights[net.norm_affine() + slot] * scale;
  folded[second] = weights[net.norm_affine() + second] * scale + shift;
}

// Turns the gradient of `folded` into that of `film`, in place, for all levels.
VARCLOCK_INLINE void fold_backward(const NetworkShape& net, const float* weights, const float* film,
                                   int levels, int slot, float* folded_gradient, float* gradient) {
  const int second = slot + net.width;
  float gamma = 0;
  float beta = 0;
  float scale_bias = 0;
  float shift_bias = 0;
  for (int l = 0; l < levels; ++l) {
    float* row = folded_gradient + Index{l} * net.film_size();
    const float scale = 1 + film[Index{l} * net.film_size() + slot] + weights[net.film_bias() + slot];
    gamma += row[slot] * scale;
    beta += row[second] * scale;
    row[slot] =
        row[slot] * weights[net.norm_affine() + slot] + row[second] * weights[net.norm_affine() + second];
    scale_bias += row[slot];
    shift_bias += row[second];
  }
  gradient[net.norm_affine() + slot] = gamma;
  gradient[net.norm_affine() + second] = beta;
  gradient[net.film_bias() + slot] = scale_bias;
  gradient[net.film_bias() + second] = shift_bias;
}

}  // namespace varclock::math
