// The forward pass, the loss and the backward pass in one kernel. Every pointer is to device memory.
#pragma once

#include "kernels/cuda/device.hpp"
#include "kernels/cuda/tiles.hpp"
#include "kernels/math/draw.hpp"

namespace varclock::cuda {

// What the kernel does with the network's outputs.
struct FusedLoss {
  enum class Kind { kOnlyOutputs, kGivenGradient, kPull, kSquaredError };

  Kind kind;
  float* outputs = nullptr;
  // For a given gradient, `targets` holds it as [level][slices][row], to be summed over the slices.
  const float *targets = nullptr, *weights = nullptr;
  int slices = 0;
  double* losses = nullptr;  // one for each block
  const float* x = nullptr;
  const BatchLevel* picked = nullptr;
  Head head = {};
  float tail_power = 0;
};

struct FusedPass {
  NetworkShape net;
  Tiling tiling;
  const float *weights, *folded, *inputs;
  float* tile_sums;
  // On the chip, each of the kernel's blocks sums the matrices' gradients over its tiles, in `matrices`. A
  // wider network leaves the two factors for cuBLAS, as [block][channel][tile][32].
  float *matrices, *activations, *state_gradients;
  bool tensor_cores;
};

// The gradient's order of summing follows this, so it does not depend on the device.
inline Index fused_blocks(const NetworkShape& net, const Tiling& tiling) {
  return fits_on_chip(net) && tiling.tiles() > 256 ? 256 : tiling.tiles();
}

inline bool can_fuse_pass(const NetworkShape& net) {
  return fits_on_chip(net) || (net.inputs <= kMaxFusedInputs && (net.width == 128 || net.width == 256));
}

void launch_fused_pass(const Device& gpu, const FusedPass& pass, const FusedLoss& loss);

}  // namespace varclock::cuda
