// Particles carried along a route on the CPU.
#include <algorithm>
#include <array>
#include <map>
#include <numeric>
#include <utility>

#include "kernels/cpu/dense_solver.hpp"
#include "kernels/cpu/parts.hpp"
#include "kernels/cpu/point_kernels.hpp"
#include "kernels/image_table.hpp"

namespace varclock::cpu {
namespace {

class CpuFlow final : public Flow {
 public:
  CpuFlow(const Machine& machine, const FlowPlan& plan)
      : threads_(machine.threads),
        kernels_(machine.points),
        tile_rows_(kTileColumns * machine.network.lanes),
        dims_(plan.net.dims),
        inputs_per_row_(plan.net.inputs),
        form_(plan.form),
        weights_(plan.weights.begin(), plan.weights.end()),
        entrance_(plan.entrance),
        shares_(plan.shares),
        network_(machine, plan.net) {
    network_.set_weights(weights_.data(), false);
  }

  std::vector<float> evaluate(std::span<const Conditions> groups, std::span<const float> inputs) override {
    std::vector<float> outputs(inputs.size() / inputs_per_row_ * dims_);
    evaluate(groups, inputs, outputs.data());
    return outputs;
  }
  void evaluate_into(std::span<const float> inputs, std::span<float> outputs) override {
    evaluate(std::array{Conditions{}}, inputs, outputs.data());
  }
  void input_gradients(std::span<const float> inputs, std::span<const float> of_outputs,
                       std::span<float> of_inputs) override {
    network_.condition(std::array{Conditions{}});
    network_.input_gradients(inputs, of_outputs.data(), of_inputs.data());
  }

  Derivative differentiate(std::span<const Conditions> groups, std::span<const float> inputs,
                           std::span<const float> direction,
                           std::span<const ConditionVector> along) override {
    const std::vector<float> zeros(inputs.size() / inputs_per_row_ * dims_);
    Derivative result{zeros, zeros};
    network_.condition(groups, along);
    network_.forward_derivative(inputs, direction.data(), result.output.data(), result.tangent.data());
    return result;
  }

  void set_route(Route route) override {
    route_ = std::move(route);
    solvers_.clear();
    image_tables_.clear();
    for (int i = 0; i < threads_.count() && route_.knots == 0; ++i)
      solvers_.emplace_back(kernels_, form_, route_, network_);
  }
  Index chunk_size() override { return route_.knots > 0 ? 1 << 16 : 3 << 14; }
  int stages_at_once() override { return route_.knots > 0 ? 4096 : route_.may_interpolate ? 256 : 8; }

  void draw(const Level& level, Index first, Index count) override {
    start_chunk(first, count);
    const Source source{dims_, std::ssize(entrance_) / dims_, route_.seed,
                        shares_.empty() ? nullptr : shares_.data()};
    threads_.for_pieces(count, kParticlePiece, [&](Index begin, Index end) {
      kernels_.draw_points(source, entrance_.data(), level,
                           {math::Purpose::kTerminal, 0, first + begin, static_cast<int>(end - begin)},
                           &x_[begin * dims_], nullptr);
    });
    if (route_.may_interpolate && dims_ <= 2 && first + count > kAlwaysSolved) starts_ = x_;
  }

  void load(std::span<const float> positions, Index first) override {
    start_chunk(first, std::ssize(positions) / dims_);
    std::copy(positions.begin(), positions.end(), x_.begin());
  }

  void advance(int begin, int end) override {
    if (begin == end) return;
    if (starts_.empty()) return solve(begin, end, first_, x_, log_volume_.data());
    const ImageTable& images = table_to(begin, end);
    const Index solved = std::max<Index>(0, kAlwaysSolved - first_);
    std::vector<std::vector<Index>> left(1 + ceil_div(count() - solved, kLookedUpPiece));
    left[0].resize(solved);
    std::iota(left[0].begin(), left[0].end(), 0);
    threads_.for_pieces(count() - solved, kLookedUpPiece, [&](Index from, Index to) {
      const Index at = (solved + from) * dims_;
      images.apply(std::span(starts_).subspan(at, (to - from) * dims_), solved + from, &x_[at],
                   left[1 + from / kLookedUpPiece]);
    });
    std::vector<float> others;
    for (const std::vector<Index>& piece : left) {
      for (const Index i : piece) others.insert(others.end(), &x_[i * dims_], &x_[i * dims_] + dims_);
    }
    solve(begin, end, 0, others, nullptr);
    auto next = others.begin();
    for (const std::vector<Index>& piece : left) {
      for (const Index i : piece) std::copy_n(std::exchange(next, next + dims_), dims_, &x_[i * dims_]);
    }
  }

  std::vector<float> positions() override { return x_; }
  std::vector<float> log_volume() override { return log_volume_; }

  PowerSums power_sums(std::span<const float> direction) override {
    std::vector<PowerSums> pieces(ceil_div(count(), kParticlePiece));
    threads_.for_pieces(count(), kParticlePiece, [&](Index begin, Index end) {
      PowerSums sums;
      for (Index i = begin; i < end; ++i) {
        sums =
            sums + PowerSums::of(std::inner_product(direction.begin(), direction.end(), &x_[i * dims_], 0.0));
      }
      pieces[begin / kParticlePiece] = sums;
    });
    return std::accumulate(pieces.begin(), pieces.end(), PowerSums{});
  }

 private:
  static constexpr Index kLookedUpPiece = 4096;

  void evaluate(std::span<const Conditions> groups, std::span<const float> inputs, float* outputs) {
    network_.condition(groups);
    network_.prepare(std::ssize(inputs) / inputs_per_row_);
    network_.forward(inputs, outputs);
  }

  // `log_volume` may be null on a route without probes.
  void solve(int begin, int end, Index first, std::span<float> x, float* log_volume) {
    const Index particles = std::ssize(x) / dims_;
    const auto volume_of = [&](Index i) { return log_volume != nullptr ? log_volume + i : nullptr; };
    // Few particles go in smaller pieces, so that every thread has some.
    const Index share = round_up(ceil_div(particles + 1, threads_.count()), tile_rows_);
    if (route_.knots > 0) {
      threads_.for_pieces(particles, std::min<Index>(share, kParticlePiece), [&](Index from, Index to) {
        kernels_.advance_on_knots(form_, route_, begin, end, first + from, static_cast<int>(to - from),
                                  &x[from], volume_of(from));
      });
      return;
    }
    // Whole blocks of levels, which then serve the next calls too.
    constexpr int kLevelsInBlock = 512;
    const auto [lowest, highest] =
        std::ranges::minmax(std::span(route_.stages).subspan(begin, end - begin), {}, &Stage::level);
    const int first_level = lowest.level / kLevelsInBlock * kLevelsInBlock;
    network_.condition(
        conditions_of(std::span(route_.levels)
                          .subspan(first_level, std::min(std::ssize(route_.levels),
                                                         round_up(highest.level + 1, kLevelsInBlock)) -
                                                    first_level)));
    network_.prepare(particles);
    threads_.for_pieces(particles, std::min<Index>(share, kPlaneRows), [&](Index from, Index to) {
      solvers_[Threads::number()].advance(begin, end, first_level, first + from, static_cast<int>(to - from),
                                          &x[from * dims_], volume_of(from));
    });
  }

  // Every chunk takes the same steps, so the first that needs a table makes it.
  const ImageTable& table_to(int begin, int end) {
    if (const auto known = image_tables_.find(end); known != image_tables_.end()) return known->second;
    const ImageGrid grid(form_, route_.levels[0]);
    if (begin == 0) grid_images_ = grid.points();
    solve(begin, end, 0, grid_images_, nullptr);
    return image_tables_.try_emplace(end, grid, grid_images_).first->second;
  }

  Index count() const { return std::ssize(log_volume_); }

  void start_chunk(Index first, Index particles) {
    first_ = first;
    starts_.clear();
    x_.resize(particles * dims_);
    log_volume_.assign(particles, 0);
  }

  Threads threads_;
  const PointKernels& kernels_;
  int tile_rows_, dims_, inputs_per_row_;
  PullForm form_;
  Floats weights_;
  std::span<const float> entrance_;
  std::span<const double> shares_;
  Network network_;
  Route route_;
  Index first_ = 0;
  std::vector<DenseSolver> solvers_;        // one for each thread
  std::map<int, ImageTable> image_tables_;  // by the stage that they lead to
  std::vector<float> x_, log_volume_, grid_images_;
  std::vector<float> starts_;  // empty unless the chunk is interpolated
};

}  // namespace

std::unique_ptr<Flow> make_flow(const Machine& machine, const FlowPlan& plan) {
  return std::make_unique<CpuFlow>(machine, plan);
}

}  // namespace varclock::cpu
