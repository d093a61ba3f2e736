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

  std::vector<float> run(const Context& context, const PathStart& start, Index steps) override {
    std::vector<float> drawn(start.count * steps * start.rule.dims);
    const Index share =
        std::min<Index>(round_up(ceil_div(start.count, threads_.count()), kPlaneRows / 4), kPlaneRows);
    std::vector<Floats> states(ceil_div(start.count, share));
    for (Index step = 0; step < steps; step += kStepsInTurn) {
      context.throw_if_stopping();
      const Turn turn{step, std::min(steps, step + kStepsInTurn), steps};
      threads_.for_pieces(start.count, share, [&](Index begin, Index end) {
        const auto count = static_cast<int>(end - begin);
        Floats state = step == 0 ? first_state(start, begin, count) : std::move(states[begin / share]);
        run_piece(start, begin, count, turn, state, &drawn[begin * steps * start.rule.dims]);
        if (turn.end < steps) states[begin / share] = std::move(state);
      });
    }
    return drawn;
  }

 private:
  struct Turn {
    Index begin, end, steps;  // of all turns
  };

  static Floats first_state(const PathStart& start, Index begin, int count) {
    const Index dims = start.rule.dims;
    Floats state(start.state.size() * kPlaneRows);
    for (Index i = 0; i < std::ssize(start.state); ++i)
      std::fill_n(&state[i * kPlaneRows], kPlaneRows, start.state[i]);
    for (Index i = 0; i < count * dims && !start.positions.empty(); ++i)
      state[i % dims * kPlaneRows + i / dims] = start.positions[begin * dims + i];
    return state;
  }

  void run_piece(const PathStart& start, Index begin, int count, Turn turn, Floats& state, float* drawn) {
    const Index dims = start.rule.dims;
    Floats inputs(Index{net_.inputs} * kPlaneRows);
    Floats outputs(Index{net_.dims} * kPlaneRows);
    Floats last(dims * kPlaneRows);
    const PathPiece piece{start.rule,  state.data(), inputs.data(), outputs.data(),
                          last.data(), count,        start.seed,    start.first + begin};
    for (Index step = turn.begin; step < turn.end; ++step) {
      if (!weights_.empty()) {
        kernels_.describe_paths(piece, start.age + step);
        network_.forward_alone({0, count, inputs.data(), outputs.data()});
      }
      kernels_.draw_paths(piece, start.age + step, step);
      for (Index j = 0; j < dims; ++j) {
        for (Index row = 0; row < count; ++row)
          drawn[(row * turn.steps + step) * dims + j] = last[j * kPlaneRows + row];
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
