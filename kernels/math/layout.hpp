// The shape of the FiLM-MLP, and where each parameter lies in the one flat array.
#pragma once

#include <array>

#include "kernels/math/portable.hpp"

namespace varclock {

inline constexpr int kNormGroups = 8;
inline constexpr float kNormEpsilon = 1e-5F;
inline constexpr int kTimeFeatures = 64;
inline constexpr int kConditionFeatures = 32;
inline constexpr int kFeatures = kTimeFeatures + kConditionFeatures;
// A level's embedding: its features, then the hidden layer of the conditions' MLP for the backward pass.
inline constexpr int kEmbeddingSize = kFeatures + kConditionFeatures;

inline constexpr int kMaxConditions = 8;  // through FiLM; any others are inputs
inline constexpr int kMaxRowConditions = 64;
inline constexpr int kMaxInputs = 160, kMaxOutputs = 320;

using ConditionVector = std::array<float, kMaxConditions>;

// What modulates the network, through FiLM, for a group of rows.
struct Conditions {
  float time = 0;  // from 0 to 1; it is embedded in sines, and the others by a small MLP
  ConditionVector values = {};

  bool operator==(const Conditions&) const = default;
};

// Like parameters of all blocks lie together, so that one product gives every block's FiLM.
struct NetworkShape {
  int dims = 1;    // outputs
  int width = 64;  // 64, 128, 256 or 512
  int blocks = 4;
  int inputs = dims;
  int conditions = 1;

  // For each block, `width` gains and then `width` offsets.
  VARCLOCK_INLINE int film_size() const { return blocks * 2 * width; }

  VARCLOCK_INLINE int linear_weight(int block) const { return block * width * width; }  // [out][in]
  VARCLOCK_INLINE int film_weight() const { return linear_weight(blocks); }  // [feature][film_size]
  VARCLOCK_INLINE int film_bias() const { return film_weight() + kFeatures * film_size(); }
  VARCLOCK_INLINE int norm_affine() const { return film_bias() + film_size(); }
  VARCLOCK_INLINE int linear_bias(int block) const { return norm_affine() + film_size() + block * width; }
  VARCLOCK_INLINE int input_weight() const { return linear_bias(blocks); }  // [inputs][width]
  VARCLOCK_INLINE int input_bias() const { return input_weight() + inputs * width; }
  VARCLOCK_INLINE int output_weight() const { return input_bias() + width; }  // [dims][width]
  VARCLOCK_INLINE int condition_weight1() const {
    return output_weight() + dims * width;
  }  // [conditions][unit]
  VARCLOCK_INLINE int condition_bias1() const {
    return condition_weight1() + conditions * kConditionFeatures;
  }
  VARCLOCK_INLINE int condition_weight2() const {
    return condition_bias1() + kConditionFeatures;
  }  // [out][in]
  VARCLOCK_INLINE int condition_bias2() const {
    return condition_weight2() + kConditionFeatures * kConditionFeatures;
  }
  VARCLOCK_INLINE int output_bias() const { return condition_bias2() + kConditionFeatures; }
  VARCLOCK_INLINE int parameters() const { return output_bias() + dims; }
};

}  // namespace varclock
