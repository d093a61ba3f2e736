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
  // Of the way back, made on first use: z before each stage, and then gradients.
  Floats trail, of_z, of_outputs, of_slopes, of_inputs, of_conditions;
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
    each_piece(stages, conditions, points, false, [&](ShapePiece& piece, Index begin, int count) {
      for (int number = 0; number < std::ssize(stages); ++number)
        take_stage(stages[number], number, count, piece, log_volume.empty() ? nullptr : &log_volume[begin]);
    });
  }

  void carry_with_gradient(std::span<const ShapeStage> stages, std::span<const float> conditions,
                           std::span<float> points, std::span<float> log_volume,
                           const ShapeGradient& gradient) override {
    each_piece(stages, conditions, points, true, [&](ShapePiece& piece, Index begin, int count) {
      const Index size = std::ssize(piece.z);
      piece.trail.resize(stages.size() * size);
      for (Floats* planes : {&piece.of_z, &piece.of_outputs, &piece.of_slopes}) planes->resize(size);
      piece.of_inputs.resize(piece.inputs.size());
      piece.of_conditions.assign(others_ * kPlaneRows, 0);
      for (int number = 0; number < std::ssize(stages); ++number) {
        std::ranges::copy(piece.z, &piece.trail[number * size]);
        take_stage(stages[number], number, count, piece, nullptr);
      }
      std::ranges::fill(piece.speeds, 0);  // which now hold their gradients
      each_value(count, [&](Index at, Index) {
        piece.of_z[at] = !log_volume.empty() ? -piece.z[at] : at < kPlaneRows ? 1 : 0;
      });
      for (auto number = static_cast<int>(stages.size()) - 1; number >= 0; --number)
        undo_stage(stages[number], number, count, piece, log_volume.empty() ? nullptr : &log_volume[begin]);
      to_rows(piece.of_z.data(), count, net_.dims, gradient.of_points.data() + begin * net_.dims);
      to_rows(piece.of_conditions.data(), count, others_, gradient.of_conditions.data() + begin * others_);
    });
  }

  Index chunk_size() const override { return Index{32} * kPlaneRows * threads_.count(); }

 private:
  template <class Work>
  void each_piece(std::span<const ShapeStage> stages, std::span<const float> conditions,
                  std::span<float> points, bool goes_back, const Work& work) {
    groups_.resize(stages.size());
    std::ranges::transform(stages, groups_.begin(),
                           [](const ShapeStage& stage) { return Conditions{stage.time}; });
    const Index rows = std::ssize(points) / net_.dims;
    const Index stride = std::ssize(conditions) > others_ ? others_ : 0;
    network_.condition(groups_);
    network_.prepare(rows, goes_back);
    threads_.for_pieces(rows, network_.piece_of(rows), [&](Index begin, Index end) {
      std::optional<ShapePiece>& own = pieces_[Threads::number()];
      ShapePiece& piece = own ? *own : own.emplace(net_);
      const auto count = static_cast<int>(end - begin);
      to_planes(&points[begin * net_.dims], count, net_.dims, net_.dims, piece.z.data());
      to_planes(conditions.data() + begin * stride, count, others_, stride,
                piece.inputs.data() + piece.z.size());
      network_.share_of_conditions(count, piece.inputs.data(), piece.starts.data());
      std::ranges::fill(piece.speeds, 0);
      work(piece, begin, count);
      to_rows(piece.z.data(), count, net_.dims, &points[begin * net_.dims]);
    });
  }

  // visit(place in the planes, row)
  template <class Visit>
  void each_value(int count, const Visit& visit) const {
    for (Index plane = 0; plane < Index{net_.dims} * kPlaneRows; plane += kPlaneRows) {
      VARCLOCK_INDEPENDENT
      for (Index i = 0; i < count; ++i) visit(plane + i, i);
    }
  }

  void undo_stage(const ShapeStage stage, int number, int count, ShapePiece& piece, float* log_volume) {
    const Index size = std::ssize(piece.z);
    const float of_volume = log_volume != nullptr ? 1 : 0;
    const float *z = &piece.trail[number * size], *outputs = piece.outputs.data(),
                *slopes = piece.slopes.data(), *of_inputs = piece.of_inputs.data();
    float *inputs = piece.inputs.data(), *of_z = piece.of_z.data(), *of_speeds = piece.speeds.data(),
          *of_outputs = piece.of_outputs.data(), *of_slopes = piece.of_slopes.data();
    float* of_speed = piece.starts.data();  // which has done its work
    // The speed and the volume are linear in the output and in its slope.
    each_value(count, [=](Index at, Index) {
      inputs[at] = math::tail_input(z[at]);
      of_speed[at] =
          stage.speed_gradient(of_z[at], [=](int age) -> float& { return of_speeds[age * size + at]; });
      of_outputs[at] = stage.speed(z[at], of_speed[at]) + stage.log_volume(z[at], of_volume, 0);
      of_slopes[at] = stage.log_volume(0, 0, 1);
    });
    network_.forward_alone({.level = number,
                            .rows = count,
                            .inputs = inputs,
                            .outputs = piece.outputs.data(),
                            .input_tangents = log_volume != nullptr ? piece.ones.data() : nullptr,
                            .output_tangents = piece.slopes.data(),
                            .output_gradients = of_outputs,
                            .tangent_gradients = of_slopes,
                            .input_gradients = piece.of_inputs.data()});
    if (log_volume != nullptr)
      each_value(count, [=](Index at, Index i) {
        log_volume[i] += stage.log_volume(z[at], outputs[at], slopes[at]);
      });
    each_value(count, [=](Index at, Index) {
      of_z[at] += stage.z_gradient(z[at], outputs[at], of_speed[at], of_volume, of_inputs[at]);
    });
    for (Index plane = 0; plane < others_ * kPlaneRows; plane += kPlaneRows) {
      for (Index at = plane; at < plane + count; ++at) piece.of_conditions[at] += of_inputs[size + at];
    }
  }

  void take_stage(const ShapeStage stage, int number, int count, ShapePiece& piece, float* log_volume) {
    float* z = piece.z.data();
    float* inputs = piece.inputs.data();
    float* speeds = piece.speeds.data();
    const float* outputs = piece.outputs.data();
    const float* slopes = piece.slopes.data();
    const Index size = std::ssize(piece.z);
    each_value(count, [=](Index at, Index) { inputs[at] = math::tail_input(z[at]); });
    network_.forward_alone({number, count, inputs, piece.outputs.data(), 0,
                            log_volume != nullptr ? piece.ones.data() : nullptr, piece.slopes.data(),
                            piece.starts.data()});
    if (log_volume != nullptr)
      each_value(count, [=](Index at, Index i) {
        log_volume[i] += stage.log_volume(z[at], outputs[at], slopes[at]);
      });
    each_value(count, [=](Index at, Index) {
      z[at] = stage.moved(z[at], outputs[at], [=](int age) -> float& { return speeds[age * size + at]; });
    });
  }

  Threads threads_;
  NetworkShape net_;
  Index others_ = net_.inputs - net_.dims;
  Floats weights_;
  Network network_;
  std::vector<Conditions> groups_;
  std::vector<std::optional<ShapePiece>> pieces_;  // one for each thread
};

}  // namespace

std::unique_ptr<ShapeFlow> make_shape_flow(const Machine& machine, const NetworkShape& net,
                                           std::span<const float> weights) {
  return std::make_unique<CpuShapeFlow>(machine, net, weights);
}

}  // namespace varclock::cpu
