// A learned model's map on the CPU. A thread takes a piece of the rows through all coordinates.
#include <algorithm>

#include "kernels/cpu/map_kernels.hpp"
#include "kernels/cpu/network.hpp"
#include "kernels/cpu/parts.hpp"

namespace varclock::cpu {
namespace {

class CpuShapeMap final : public ShapeMap {
 public:
  CpuShapeMap(const Machine& machine, const NetworkShape& net, int dims, std::span<const float> weights)
      : threads_(machine.threads),
        kernels_(*machine.maps),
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
      const MapPiece piece = empty_piece(static_cast<int>(end - begin));
      for (Index i = 0; i < piece.count; ++i) {
        for (Index j = 0; j < dims_; ++j) piece.points[j * kPlaneRows + i] = points[(begin + i) * dims_ + j];
        for (Index c = 0; c < others; ++c)
          piece.inputs[(dims_ + c) * kPlaneRows + i] = conditions[(begin + i) * stride + c];
      }
      for (int j = 0; j < dims_; ++j) {
        network_.forward_alone({j, piece.count, piece.inputs, piece.outputs});
        kernels_.carry(piece, j, to_noise);
      }
      for (Index i = 0; i < piece.count; ++i) {
        for (Index j = 0; j < dims_; ++j) points[(begin + i) * dims_ + j] = piece.points[j * kPlaneRows + i];
        if (!log_volume.empty()) log_volume[begin + i] += piece.points[Index{dims_} * kPlaneRows + i];
      }
    });
  }

  Index chunk_size() const override { return Index{32} * kPlaneRows * threads_.count(); }

 private:
  MapPiece empty_piece(int count) {
    Floats& room = rooms_[Threads::number()];
    room.assign(Index{dims_ + 1 + net_.inputs + net_.dims + math::MapRows::kWork} * kPlaneRows, 0);
    float* inputs = room.data() + Index{dims_ + 1} * kPlaneRows;
    float* outputs = inputs + Index{net_.inputs} * kPlaneRows;
    return {dims_, count, room.data(), inputs, outputs, outputs + Index{net_.dims} * kPlaneRows};
  }

  Threads threads_;
  const MapKernels& kernels_;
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
