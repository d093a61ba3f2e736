// The FiLM-MLP's parameters: their names, shapes and first values.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <span>
#include "kernels/math/layout.hpp"

namespace varclock {

inline constexpr int kMaxBlocks = 32;

constexpr NetworkShape small_network(int dims) { return {dims, 64, 4}; }
constexpr NetworkShape paper_network(int dims) { return {dims, 256, 10}; }
bool is_supported(const NetworkShape& net);

struct Parameter {
  std::string name;
  std::vector<Index> shape;
  int offset;
  int fan_in;  // of the layer that it belongs to; 0 for GroupNorm

  Index size() const;
};

// In the order of the flat array, which they cover.
std::vector<Parameter> parameters_of(const NetworkShape& net);

// Uniform in +-1/sqrt(fan_in). With `start_at_zero` the output and FiLM layers are zero, so the untrained
// network is the exact score of a Gaussian entrance.
std::vector<float> initial_weights(const NetworkShape& net, std::uint64_t seed, bool start_at_zero);

// The same function of the inputs where the time and the conditions are 0. FiLM's matrix is folded into its
// bias, and it and the conditions' MLP are left at zero.
std::vector<float> without_film(const NetworkShape& net, std::vector<float> weights);

// The others are then all zero.
bool is_used_without_film(const Parameter& parameter);

// Of a network that was trained on (input - centre) gain, so that it takes the inputs as they are.
std::vector<float> with_plain_inputs(const NetworkShape& net, std::vector<float> weights,
                                     std::span<const float> centres, std::span<const float> gains);

// Of the blocks' matrix products for one row, forward. A training step does three times as many.
double forward_flops(const NetworkShape& net);

}  // namespace varclock
