// The FiLM-MLP on the device, fused or plain. It only queues work. Every pointer here is to device memory.
#pragma once

#include <optional>

#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/tiles.hpp"

namespace varclock::cuda {

// Arrays that are [row][count].
inline math::Planes by_rows(float* data, int count) { return {data, 1, count}; }

struct Pass {
  math::Planes inputs = {}, outputs = {};
  math::Planes doutputs = {};
  math::Planes dinputs = {};  // null unless it is wanted
  bool goes_forward = true;   // or else the last pass did, in training
  bool goes_backward = true;
};

// The stages [begin, end) of a solver. The network has a level for each of them, or one for all.
struct Solve {
  Index rows;
  Index begin, end;
  int tangents = 0;                // passes for each stage, each with a tangent; 0 for one pass without
  const int* rows_left = nullptr;  // fewer rows, if only the device knows how many
  // The network's own. Tangents follow the values.
  math::Planes inputs = {}, outputs = {};
};

class Network {
 public:
  enum class Mode { kForward, kTangent, kTraining };
  // The last is the plain network with a slow product of its own, for a check that needs no cuBLAS.
  enum class Kernels { kFused, kCublas, kNaive };

  // Unless it is told, it is fused wherever that is possible. Members' weights lie member_stride() apart.
  Network(const Device& gpu, const NetworkShape& net, const float* weights,
          Precision precision = Precision::kFp32, std::optional<Kernels> kernels = {})
      : gpu_(gpu), net_(net), weights_(weights), precision_(precision), kernels_(kernels) {}

  // The other calls then work on these rows, and only solve() allocates. Training needs a record for each
  // member. A solver needs only the levels.
  void prepare(const Tiling& tiling, Mode mode = Mode::kForward, StepRecord* records = nullptr);
  bool is_fused() const { return kernels_ == Kernels::kFused && mode_ != Mode::kTangent; }
  // Takes in the weights as they are now. `along` is a direction in each level's conditions.
  void condition(const Conditions* levels, const ConditionVector* along = nullptr);

  void forward(const math::Planes& inputs, const math::Planes& outputs);
  void forward_tangent(const math::Planes& inputs, const math::Planes& directions,
                       const math::Planes& outputs, const math::Planes& tangents);
  // From the gradient that `pass.doutputs` holds, to gradient() and any `pass.dinputs`.
  void backward(const Pass& pass);
  // The same with a loss between the two passes, whose sum goes to each member's record. In pass.cuh.
  template <class Loss>
  void run(const Pass& pass, const Loss& loss);
  // In solve.cuh.
  template <class Method>
  void solve(Solve solve, const Method& method);

  const DeviceFloats& gradient() const { return gradient_; }
  // [member][share]: their sum is the square of that member's gradient.
  const DeviceArray<double>& squares() const { return squares_; }

 private:
  bool is_split() const { return precision_ == Precision::kFp32; }
  bool is_training() const { return mode_ == Mode::kTraining; }
  Kernels choose_kernels() const;
  NetworkView view() const;
  // Runs of a level's tiles, which are summed side by side.
  Tiling runs() const { return {tiling_.levels, tiling_.tiles_per_level(), tiling_.members, 64}; }
  void finish_gradient();

  // In plain_network.cu.
  void prepare_plain(Index rows, bool has_tangents);
  void plain_forward(const NetworkView& view, const math::Planes& inputs, const math::Planes& outputs);
  void plain_tangent(const NetworkView& view, const Pass& values, const Pass& tangents);
  void plain_backward(const Pass& pass);
  void multiply(Matrix a, Matrix b, Index rows, Index columns, Index depth, float* c, bool add) const;
  void linear(const NetworkView& view, int block, const float* from, bool is_forward, float* to) const;

  const Device& gpu_;
  NetworkShape net_;
  const float* weights_;
  Precision precision_;
  std::optional<Kernels> kernels_;
  Tiling tiling_;
  Mode mode_ = Mode::kForward;
  StepRecord* records_ = nullptr;
  const Conditions* levels_ = nullptr;
  Index tiles_in_split_ = 0, splits_ = 1;  // of the matrices' gradients
  DeviceFloats embeddings_{gpu_}, film_{gpu_}, folded_{gpu_}, folded_tangent_{gpu_}, bounds_{gpu_};
  DeviceArray<uint4> packed_{gpu_}, tape_{gpu_};
  DeviceFloats packed_scales_{gpu_}, states_{gpu_}, activation_{gpu_}, dstates_{gpu_}, thin_{gpu_};
  DeviceFloats tile_sums_{gpu_}, run_sums_{gpu_}, mlp_sums_{gpu_}, matrix_sums_{gpu_}, gradient_{gpu_};
  DeviceArray<double> losses_{gpu_}, squares_{gpu_};
};

// How far the fused network is from the plain one on a tiny case, as a share of the norm. In self_check.cpp.
double fused_error(const Device& gpu, int width, Precision precision);

}  // namespace varclock::cuda
