// Paths on the CPU. A thread takes a piece of them through all their steps, so their state stays in its
// cache.
#include <algorithm>

#include "kernels/cpu/network.hpp"
#include "kernels/cpu/parts.hpp"
#include "kernels/cpu/row_kernels.hpp"

namespace varclock::cpu {
namespace {

class CpuRollout final : public Rollout {
 public:
  CpuRollout(const Machine& machine, const NetworkShape& net, std::span<const float> weights)
      : threads_(machine.threads),
        kernels_(machine.rows),
        net_(net),
        weights_(weights.begin(), weights.end()),
        network_(machine, net) {
    if (weights_.empty()) return;
    network_.set_weights(weights_.data(), false);
    network_.condition(std::array{Conditions{}});
  }

  std::vector<float> run(const PathStart& start, Index steps) override {
    std::vector<float> drawn(start.count * steps * start.rule.dims);
    const Index share = round_up(ceil_div(start.count, threads_.count()), kPlaneRows / 4);
    threads_.for_pieces(start.count, std::min<Index>(share, kPlaneRows), [&](Index begin, Index end) {
      run_piece(start, begin, static_cast<int>(end - begin), steps, &drawn[begin * steps * start.rule.dims]);
    });
    return drawn;
  }

 private:
  void run_piece(const PathStart& start, Index begin, int count, Index steps, float* drawn) {
    const Index dims = start.rule.dims;
    Floats state(start.state.size() * kPlaneRows);
    Floats inputs(Index{net_.inputs} * kPlaneRows);
    Floats outputs(Index{net_.dims} * kPlaneRows);
    Floats last(dims * kPlaneRows);
    for (Index i = 0; i < std::ssize(start.state); ++i)
      std::fill_n(&state[i * kPlaneRows], kPlaneRows, start.state[i]);
    for (Index i = 0; i < count * dims && !start.positions.empty(); ++i)
      state[i % dims * kPlaneRows + i / dims] = start.positions[begin * dims + i];
    const PathPiece piece{start.rule,  state.data(), inputs.data(), outputs.data(),
                          last.data(), count,        start.seed,    start.first + begin};
    for (Index step = 0; step < steps; ++step) {
      if (!weights_.empty()) {
        kernels_.describe_paths(piece, start.age + step);
        network_.forward_alone({0, count, inputs.data(), outputs.data()});
      }
      kernels_.draw_paths(piece, start.age + step, step);
      for (Index j = 0; j < dims; ++j) {
        for (Index row = 0; row < count; ++row)
          drawn[(row * steps + step) * dims + j] = last[j * kPlaneRows + row];
      }
    }
  }

  Threads threads_;
  const RowKernels& kernels_;
  NetworkShape net_;
  Floats weights_;
  Network network_;
};

}  // namespace

std::unique_ptr<Rollout> make_rollout(const Machine& machine, const NetworkShape& net,
                                      std::span<const float> weights) {
  return std::make_unique<CpuRollout>(machine, net, weights);
}

}  // namespace varclock::cpu
