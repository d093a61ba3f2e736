// A learned model's map on the CPU. A thread takes a piece of the rows through all coordinates.
#include <algorithm>

#include "kernels/cpu/network.hpp"
#include "kernels/cpu/parts.hpp"
#include "kernels/cpu/row_kernels.hpp"

namespace varclock::cpu {
namespace {

class CpuShapeMap final : public ShapeMap {
 public:
  CpuShapeMap(const Machine& machine, const NetworkShape& net, int dims, std::span<const float> weights)
      : threads_(machine.threads),
        kernels_(machine.rows),
        net_(net),
        dims_(dims),
        weights_(weights.begin(), weights.end()),
        network_(machine, net),
        rooms_(threads_.count()) {
    network_.set_weights(weights_.data(), false);
    network_.condition(map_groups(dims));
  }

  void carry(bool to_noise, std::span<const float> conditions, std::span<float> points,
             std::span<float> log_volume) override {
    const Index others = net_.inputs - dims_;
    const Index stride = std::ssize(conditions) > others ? others : 0;
    const Index rows = std::ssize(points) / dims_;
    threads_.for_pieces(rows, network_.piece_of(rows), [&](Index begin, Index end) {
      const auto count = static_cast<int>(end - begin);
      const math::MapRows piece = empty_piece();
      for (Index i = 0; i < count; ++i) {
        for (int j = 0; j < dims_; ++j) piece.points.at(j, i) = points[(begin + i) * dims_ + j];
        for (int c = 0; c < others; ++c) piece.inputs.at(dims_ + c, i) = conditions[(begin + i) * stride + c];
      }
      for (int j = 0; j < dims_; ++j) {
        network_.forward_alone({j, count, piece.inputs.data, piece.outputs.data});
        kernels_.map_rows(piece, count, j, to_noise);
      }
      for (Index i = 0; i < count; ++i) {
        for (int j = 0; j < dims_; ++j) points[(begin + i) * dims_ + j] = piece.points.at(j, i);
        if (!log_volume.empty()) log_volume[begin + i] += piece.points.at(dims_, i);
      }
    });
  }

  Index chunk_size() const override { return Index{32} * kPlaneRows * threads_.count(); }

 private:
  math::MapRows empty_piece() {
    Floats& room = rooms_[Threads::number()];
    room.assign(Index{dims_ + 1 + net_.inputs + net_.dims + math::MapRows::kWork} * kPlaneRows, 0);
    const math::Planes points{room.data(), kPlaneRows}, inputs = points.from(dims_ + 1);
    return {dims_, points, inputs, inputs.from(net_.inputs), inputs.from(net_.inputs + net_.dims)};
  }

  Threads threads_;
  const RowKernels& kernels_;
  NetworkShape net_;
  int dims_;
  Floats weights_;
  Network network_;
  std::vector<Floats> rooms_;  // one for each thread
};

}  // namespace

std::unique_ptr<ShapeMap> make_shape_map(const Machine& machine, const NetworkShape& net, int dims,
                                         std::span<const float> weights) {
  return std::make_unique<CpuShapeMap>(machine, net, dims, weights);
}

}  // namespace varclock::cpu
