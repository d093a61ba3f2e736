// A learned model's flow on the device. A chunk of rows is one wait, and with the fused kernels two launches.
#include <algorithm>

#include "kernels/cuda/parts.hpp"
#include "kernels/cuda/solve.cuh"

namespace varclock::cuda {

// With a volume, a stage has a pass along each coordinate, and the last moves the row.
struct FlowSolver {
  static constexpr bool kMayBeHalf = false, kHasTangents = true;
  static constexpr int kWidest = 256;

  int dims, inputs;
  const ShapeStage* stages;
  math::Planes conditions, z, speeds;
  float* log_volume;

  __device__ void before(const Solve& solve, Index number, int pass, Index row) const {
    for (int j = 0; j < (number == 0 && pass == 0 ? inputs : dims); ++j) {
      solve.inputs.at(j, row) = j < dims ? math::tail_input(z.at(j, row)) : conditions.at(j - dims, row);
      if (solve.tangents > 0) solve.inputs.at(inputs + j, row) = j == pass ? 1 : 0;
    }
  }

  __device__ void after(const Solve& solve, Index number, int pass, Index row) const {
    const ShapeStage& stage = stages[number];
    if (solve.tangents > 0)
      log_volume[row] +=
          stage.log_volume(z.at(pass, row), solve.outputs.at(pass, row), solve.outputs.at(dims + pass, row));
    for (int j = 0; j < dims && pass + 1 >= solve.tangents; ++j)
      z.at(j, row) = stage.moved(z.at(j, row), solve.outputs.at(j, row),
                                 [&](int age) -> float& { return speeds.at(age * dims + j, row); });
  }
};

namespace {

class CudaShapeFlow final : public ShapeFlow {
 public:
  CudaShapeFlow(std::shared_ptr<Device> gpu, const NetworkShape& net, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), sent_weights_(weights.begin(), weights.end()) {
    weights_.send(sent_weights_);
  }

  void carry(std::span<const ShapeStage> stages, std::span<const float> conditions, std::span<float> points,
             std::span<float> log_volume) override {
    const Scope scope(gpu_, "carry rows");
    groups_.resize(stages.size());
    std::ranges::transform(stages, groups_.begin(),
                           [](const ShapeStage& stage) { return Conditions{stage.time}; });
    rows_.assign(points.begin(), points.end());
    rows_.resize(points.size() + log_volume.size());
    levels_.send(groups_);
    stages_.send(stages);
    conditions_.send(conditions);
    state_.send(rows_);
    const int others = net_.inputs - net_.dims;
    const Index count = std::ssize(points) / net_.dims;
    speeds_.resize(kKeptSpeeds * std::ssize(points));
    speeds_.zero();
    network_.prepare({static_cast<int>(stages.size())});
    network_.condition(levels_.data());
    network_.solve(
        {.rows = count, .begin = 0, .end = stages_.size(), .tangents = log_volume.empty() ? 0 : net_.dims},
        FlowSolver{.dims = net_.dims,
                   .inputs = net_.inputs,
                   .stages = stages_.data(),
                   .conditions = by_rows(conditions_.data(), std::ssize(conditions) > others ? others : 0),
                   .z = by_rows(state_.data(), net_.dims),
                   .speeds = {speeds_.data(), count},
                   .log_volume = state_.data() + points.size()});
    state_.download(rows_.data());
    std::copy_n(rows_.begin(), points.size(), points.begin());
    for (std::size_t row = 0; row < log_volume.size(); ++row) log_volume[row] += rows_[points.size() + row];
  }

  Index chunk_size() const override { return (Index{1} << 22) / net_.width; }

 private:
  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  std::vector<float> sent_weights_, rows_;  // the second is the points, then the volumes
  std::vector<Conditions> groups_;
  DeviceFloats weights_{gpu_, std::ssize(sent_weights_)};
  Network network_{gpu_, net_, weights_.data()};
  DeviceArray<Conditions> levels_{gpu_};
  DeviceArray<ShapeStage> stages_{gpu_};
  DeviceFloats conditions_{gpu_}, state_{gpu_}, speeds_{gpu_};
};

}  // namespace

std::unique_ptr<ShapeFlow> make_shape_flow(std::shared_ptr<Device> gpu, const NetworkShape& net,
                                           std::span<const float> weights) {
  return std::make_unique<CudaShapeFlow>(std::move(gpu), net, weights);
}

}  // namespace varclock::cuda
