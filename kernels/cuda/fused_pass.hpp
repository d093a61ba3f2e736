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
  // Several outputs have one slice.
  const float *targets = nullptr, *weights = nullptr;
  int slices = 0;
  double* losses = nullptr;  // one for each warp of each tile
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

// How the fused pass shares a batch among blocks. The order of the gradient's sums follows it, so a seed
// repeats on one kind of GPU.
struct FusedLayout {
  FusedLayout() = default;
  FusedLayout(const Device& gpu, const NetworkShape& net, const Tiling& rows);

  Tiling tiling;
  int tiles_at_once = 1;  // which then share each weight that is fetched
  Index blocks = 0;
};

inline bool can_fuse_pass(const NetworkShape& net) {
  return fits_on_chip(net) || (net.inputs <= kMaxFusedInputs && (net.width == 128 || net.width == 256));
}

void launch_fused_pass(const Device& gpu, const FusedLayout& layout, const FusedPass& pass,
                       const FusedLoss& loss);
// The forward pass alone, of any network of 64 channels, in float32.
void launch_fused_forward(const Device& gpu, const FusedPass& pass, float* outputs);

}  // namespace varclock::cuda
