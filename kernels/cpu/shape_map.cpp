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
    each_piece(conditions, points, log_volume, false, [&](const math::MapRows& piece, Index, int count) {
      for (int j = 0; j < dims_; ++j) {
        network_.forward_alone({j, count, piece.inputs.data, piece.outputs.data});
        kernels_.map_rows(piece, count, j, to_noise);
      }
    });
  }

  void carry_with_gradient(std::span<const float> conditions, std::span<float> points,
                           std::span<float> log_volume, const ShapeGradient& gradient) override {
    each_piece(conditions, points, log_volume, true, [&](const math::MapRows& piece, Index begin, int count) {
      const math::Planes outputs = piece.work.from(math::MapRows::kWork), of_inputs = outputs.from(net_.dims),
                         sums = of_inputs.from(net_.inputs), stretches = sums.from(net_.inputs);
      for (int j = 0; j < (log_volume.empty() ? 1 : dims_); ++j) {
        for (int i = 0; i < count; ++i)
          stretches.at(j, i) = math::tail_stretch(sums.at(j, i) = piece.points.at(j, i));
        network_.forward_alone({j, count, piece.inputs.data, piece.outputs.data});
        kernels_.map_rows(piece, count, j, true);
        kernels_.map_gradient(piece, count, j, &sums.at(j, 0), !log_volume.empty());
        // The network must not see the score that it has just been shown.
        std::swap_ranges(&piece.inputs.at(j, 0), &piece.inputs.at(j + 1, 0), &stretches.at(dims_, 0));
        network_.forward_alone({.level = j,
                                .rows = count,
                                .inputs = piece.inputs.data,
                                .outputs = outputs.data,
                                .output_gradients = piece.outputs.data,
                                .input_gradients = of_inputs.data});
        std::swap_ranges(&piece.inputs.at(j, 0), &piece.inputs.at(j + 1, 0), &stretches.at(dims_, 0));
        for (int c = 0; c < net_.inputs; ++c) {
          for (int i = 0; i < count && (c < j || c >= dims_); ++i)
            sums.at(c, i) += of_inputs.at(c, i) * (c < j ? math::kInputScale / stretches.at(c, i) : 1);
        }
      }
      to_rows(sums.data, count, dims_, gradient.of_points.data() + begin * dims_);
      to_rows(sums.from(dims_).data, count, others_, gradient.of_conditions.data() + begin * others_);
    });
  }

  Index chunk_size() const override { return Index{32} * kPlaneRows * threads_.count(); }

 private:
  template <class Work>
  void each_piece(std::span<const float> conditions, std::span<float> points, std::span<float> log_volume,
                  bool goes_back, const Work& work) {
    const Index stride = std::ssize(conditions) > others_ ? others_ : 0;
    const Index rows = std::ssize(points) / dims_;
    network_.prepare(rows, goes_back);
    threads_.for_pieces(rows, network_.piece_of(rows), [&](Index begin, Index end) {
      const auto count = static_cast<int>(end - begin);
      const math::MapRows piece = empty_piece(goes_back);
      to_planes(&points[begin * dims_], count, dims_, dims_, piece.points.data);
      to_planes(conditions.data() + begin * stride, count, others_, stride, piece.inputs.from(dims_).data);
      work(piece, begin, count);
      to_rows(piece.points.data, count, dims_, &points[begin * dims_]);
      for (Index i = 0; i < count && !log_volume.empty(); ++i)
        log_volume[begin + i] += piece.points.at(dims_, i);
    });
  }

  // The planes of the way back follow those of the work.
  math::MapRows empty_piece(bool goes_back) {
    Floats& room = rooms_[Threads::number()];
    const Index of_each_way = dims_ + 1 + net_.inputs + net_.dims;
    room.assign(
        (of_each_way + math::MapRows::kWork + (goes_back ? of_each_way + net_.inputs : 0)) * kPlaneRows, 0);
    const math::Planes points{room.data(), kPlaneRows}, inputs = points.from(dims_ + 1);
    return {dims_, points, inputs, inputs.from(net_.inputs), inputs.from(net_.inputs + net_.dims)};
  }

  Threads threads_;
  const RowKernels& kernels_;
  NetworkShape net_;
  int dims_;
  Index others_ = net_.inputs - dims_;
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
