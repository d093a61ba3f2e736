// The FiLM-MLP on the device. It only queues work. Every pointer here is to device memory.
#pragma once

#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/fused_pass.hpp"
#include "kernels/cuda/tiles.hpp"

namespace varclock::cuda {

class Network {
 public:
  enum class Mode { kConditions, kForward, kDerivative, kTraining };

  Network(const Device& gpu, const NetworkShape& net, const float* weights);

  // The only call that allocates. The others then work on these rows.
  void prepare(const Tiling& tiling, Mode mode);
  void condition(const Conditions* levels, const ConditionVector* along = nullptr);

  const float* folded() const { return folded_.data(); }

  // In training, whether these two take the place of the calls below.
  bool is_fused() const { return mode_ == Mode::kTraining && gpu_.fuses() && can_fuse_pass(net_); }
  Index fused_losses() const { return tiling_.tiles() * kNormGroups; }
  void fused_outputs(const float* inputs, float* outputs);
  void fused_gradient(const float* inputs, const FusedLoss& loss, float* gradient);

  // The whole forward pass, in float32 if it is fused.
  void evaluate(const float* inputs, float* outputs);
  // These stop before the output layer, and return its input. The second puts the tangents after the values.
  const float* forward(const float* inputs);
  const float* forward_derivative(const float* inputs, const float* direction);
  void output(const float* h, bool tangent, float* outputs) const;
  // After a forward pass in training mode. Sets every entry of `gradient`.
  void backward(const float* inputs, const float* output_gradients, float* gradient);

 private:
  bool fuses_forward() const { return mode_ == Mode::kForward && gpu_.fuses() && net_.width == 64; }
  Index state_size() const { return tiling_.rows() * net_.width; }
  // Only training keeps each block's state.
  float* state(int block) const {
    return states_.data() + (mode_ == Mode::kTraining ? block * state_size() : 0);
  }
  Matrix linear(int block, bool transposed) const {
    return {weights_ + net_.linear_weight(block), net_.width, transposed};
  }
  void fold(const ConditionVector* along, float* folded);
  FusedPass fused_pass_of(const float* inputs) const;
  // From the tiles' sums to all but the blocks' matrices, and to those too if they were summed on the chip.
  void finish_gradient(float* gradient);

  const Device& gpu_;
  NetworkShape net_;
  const float* weights_;
  Tiling tiling_;
  FusedLayout layout_;
  Mode mode_ = Mode::kForward;
  const Conditions* levels_ = nullptr;
  bool along_conditions_ = false;
  DeviceFloats embeddings_{gpu_}, film_{gpu_}, folded_{gpu_}, folded_tangent_{gpu_};
  DeviceFloats states_{gpu_}, activation_{gpu_};
  DeviceFloats state_gradients_{gpu_}, tile_sums_{gpu_}, matrices_{gpu_}, folded_gradient_{gpu_};
};

}  // namespace varclock::cuda
