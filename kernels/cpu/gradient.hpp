// The network's gradient over a batch. Every sum has an order that does not depend on the threads.
#pragma once

#include "kernels/cpu/network.hpp"

namespace varclock::cpu {

class Gradient {
 public:
  // The network must outlive it.
  Gradient(const Machine& machine, const NetworkShape& net, Network& network)
      : threads_(machine.threads),
        kernels_(machine.network),
        net_(net),
        network_(network),
        rooms_(threads_.count()) {}

  // Turns outputs into output gradients for the rows [begin, end). Called from many threads.
  using Loss = std::function<void(Index begin, Index end)>;
  // With whole_levels, the loss is called once for each level, with all of its rows.
  void take(std::span<const float> inputs, float* outputs, const float* output_gradients, const Loss& loss,
            bool whole_levels, std::span<float> gradient);

 private:
  // Where the tiles in hand keep their tape, and their sums.
  struct Room {
    Floats tape, sums;
  };
  // Where sums are added: as the weights are laid out, from linear_bias(0) as a tile has them, and for each
  // level of a pass.
  struct Totals {
    float *matrices, *thin, *folded;
  };
  // A pass over some of the rows, the first of which has this number in the batch.
  struct Rows {
    Pass pass;
    Index first;
    const Loss& loss;
    bool whole_levels;
  };

  void by_segments(const Rows& batch, const Totals& totals);
  void by_rounds(const Rows& batch, const Totals& totals);
  // In rounds of at most so many tiles, which all threads share or this one takes alone.
  void sweep(const Rows& rows, Index round, bool shared, Room& room, const Totals& totals);
  void add_sums(const Pass& pass, Index first_tile, int tiles, const Room& room, int share, int shares,
                const Totals& totals) const;
  Index first_row(const Pass& pass, Index tile) const;
  void unfold_last_block(const Pass& pass, float* gradient) const;

  Threads threads_;
  const NetworkKernels& kernels_;
  NetworkShape net_;
  Network& network_;
  std::vector<Room> rooms_;  // one for each thread
  Floats thin_, folded_, segments_;
};

}  // namespace varclock::cpu
