// A learned model's map on the device. A chunk of rows is one wait, and with the fused kernels two launches.
#include <algorithm>

#include "kernels/cuda/parts.hpp"
#include "kernels/cuda/solve.cuh"

namespace varclock::cuda {

// A stage is a coordinate. It shows its score to the later ones.
struct MapSolver {
  static constexpr bool kMayBeHalf = false, kHasTangents = false;
  static constexpr int kWidest = 256;

  int dims, inputs;
  bool to_noise;
  math::Planes conditions, points, work;

  __device__ void before(const Solve& solve, Index coordinate, int /*pass*/, Index row) const {
    for (int i = 0; i < inputs && coordinate == 0; ++i)
      solve.inputs.at(i, row) = i < dims ? 0.0F : conditions.at(i - dims, row);
  }

  __device__ void after(const Solve& solve, Index coordinate, int /*pass*/, Index row) const {
    math::MapRows{dims, points, solve.inputs, solve.outputs, work}.carry(static_cast<int>(coordinate),
                                                                         to_noise, math::OnlyRow{row});
  }
};

namespace {

class CudaShapeMap final : public ShapeMap {
 public:
  CudaShapeMap(std::shared_ptr<Device> gpu, const NetworkShape& net, int dims, std::span<const float> weights)
      : owner_(std::move(gpu)), net_(net), dims_(dims), sent_weights_(weights.begin(), weights.end()) {
    weights_.send(sent_weights_);
    levels_.send(groups_);
  }

  void carry(bool to_noise, std::span<const float> conditions, std::span<float> points,
             std::span<float> log_volume) override {
    const Scope scope(gpu_, "map rows");
    const Index count = std::ssize(points) / dims_;
    const auto place = [&](Index at) { return at % dims_ * count + at / dims_; };
    planes_.assign(points.size() + count, 0);
    for (Index at = 0; at < std::ssize(points); ++at) planes_[place(at)] = points[at];
    conditions_.send(conditions);
    points_.send(planes_);
    work_.resize(math::MapRows::kWork * count);
    const int others = net_.inputs - dims_;
    network_.prepare({dims_});
    network_.condition(levels_.data());
    network_.solve(
        {.rows = count, .begin = 0, .end = dims_},
        MapSolver{.dims = dims_,
                  .inputs = net_.inputs,
                  .to_noise = to_noise,
                  .conditions = by_rows(conditions_.data(), std::ssize(conditions) > others ? others : 0),
                  .points = {points_.data(), count},
                  .work = {work_.data(), count}});
    points_.download(planes_.data());
    for (Index at = 0; at < std::ssize(points); ++at) points[at] = planes_[place(at)];
    for (std::size_t row = 0; row < log_volume.size(); ++row) log_volume[row] += planes_[points.size() + row];
  }

  Index chunk_size() const override { return (Index{1} << 22) / net_.width; }

 private:
  std::shared_ptr<Device> owner_;
  const Device& gpu_ = *owner_;
  NetworkShape net_;
  int dims_;
  std::vector<float> sent_weights_, planes_;
  std::vector<Conditions> groups_ = map_groups(dims_);
  DeviceFloats weights_{gpu_, std::ssize(sent_weights_)};
  Network network_{gpu_, net_, weights_.data()};
  DeviceArray<Conditions> levels_{gpu_};
  DeviceFloats conditions_{gpu_}, points_{gpu_}, work_{gpu_};
};

}  // namespace

std::unique_ptr<ShapeMap> make_shape_map(std::shared_ptr<Device> gpu, const NetworkShape& net, int dims,
                                         std::span<const float> weights) {
  return std::make_unique<CudaShapeMap>(std::move(gpu), net, dims, weights);
}

}  // namespace varclock::cuda
