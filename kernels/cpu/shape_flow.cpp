// A learned model's flow on the CPU. A thread takes a piece of the rows through all stages, so they stay in
// its cache.
#include <algorithm>

#include "kernels/cpu/network.hpp"
#include "kernels/cpu/parts.hpp"

namespace varclock::cpu {
namespace {

// All are [number][kPlaneRows].
struct ShapePiece {
  explicit ShapePiece(const NetworkShape& net)
      : z(Index{net.dims} * kPlaneRows),
        outputs(z),
        slopes(z),
        ones(z.size(), 1),
        speeds(kKeptSpeeds * z.size()),
        inputs(Index{net.inputs} * kPlaneRows),
        starts(Index{net.width} * kPlaneRows) {}

  Floats z, outputs, slopes, ones, speeds, inputs, starts;
};

class CpuShapeFlow final : public ShapeFlow {
 public:
  CpuShapeFlow(const Machine& machine, const NetworkShape& net, std::span<const float> weights)
      : threads_(machine.threads),
        net_(net),
        weights_(weights.begin(), weights.end()),
        network_(machine, net),
        pieces_(threads_.count()) {
    network_.set_weights(weights_.data(), false);
  }

  void carry(std::span<const ShapeStage> stages, std::span<const float> conditions, std::span<float> points,
             std::span<float> log_volume) override {
    std::vector<Conditions> groups(stages.size());
    std::ranges::transform(stages, groups.begin(),
                           [](const ShapeStage& stage) { return Conditions{stage.time}; });
    network_.condition(groups);
    const Index rows = std::ssize(points) / net_.dims;
    const Index others = net_.inputs - net_.dims;
    const Index stride = std::ssize(conditions) > others ? others : 0;
    threads_.for_pieces(rows, network_.piece_of(rows), [&](Index begin, Index end) {
      std::optional<ShapePiece>& own = pieces_[Threads::number()];
      ShapePiece& piece = own ? *own : own.emplace(net_);
      const auto count = static_cast<int>(end - begin);
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < net_.dims; ++j)
          piece.z[j * kPlaneRows + i] = points[(begin + i) * net_.dims + j];
        for (Index c = 0; c < others; ++c)
          piece.inputs[(net_.dims + c) * kPlaneRows + i] = conditions[(begin + i) * stride + c];
      }
      network_.share_of_conditions(count, piece.inputs.data(), piece.starts.data());
      std::ranges::fill(piece.speeds, 0);
      for (int number = 0; number < std::ssize(stages); ++number)
        take_stage(stages[number], number, count, piece, log_volume.empty() ? nullptr : &log_volume[begin]);
      for (Index i = 0; i < count; ++i) {
        for (Index j = 0; j < net_.dims; ++j)
          points[(begin + i) * net_.dims + j] = piece.z[j * kPlaneRows + i];
      }
    });
  }

  Index chunk_size() const override { return Index{32} * kPlaneRows * threads_.count(); }

 private:
  void take_stage(const ShapeStage stage, int number, int count, ShapePiece& piece, float* log_volume) {
    const auto each_value = [&](const auto& visit) {
      for (Index plane = 0; plane < Index{net_.dims} * kPlaneRows; plane += kPlaneRows) {
        VARCLOCK_INDEPENDENT
        for (Index i = 0; i < count; ++i) visit(plane + i, i);
      }
    };
    float* z = piece.z.data();
    float* inputs = piece.inputs.data();
    float* speeds = piece.speeds.data();
    const float* outputs = piece.outputs.data();
    const float* slopes = piece.slopes.data();
    const Index size = std::ssize(piece.z);
    each_value([=](Index at, Index) { inputs[at] = math::tail_input(z[at]); });
    network_.forward_alone({number, count, inputs, piece.outputs.data(), 0,
                            log_volume != nullptr ? piece.ones.data() : nullptr, piece.slopes.data(),
                            piece.starts.data()});
    if (log_volume != nullptr)
      each_value(
          [=](Index at, Index i) { log_volume[i] += stage.log_volume(z[at], outputs[at], slopes[at]); });
    each_value([=](Index at, Index) {
      z[at] = stage.moved(z[at], outputs[at], [=](int age) -> float& { return speeds[age * size + at]; });
    });
  }

  Threads threads_;
  NetworkShape net_;
  Floats weights_;
  Network network_;
  std::vector<std::optional<ShapePiece>> pieces_;  // one for each thread
};

}  // namespace

std::unique_ptr<ShapeFlow> make_shape_flow(const Machine& machine, const NetworkShape& net,
                                           std::span<const float> weights) {
  return std::make_unique<CpuShapeFlow>(machine, net, weights);
}

}  // namespace varclock::cpu
