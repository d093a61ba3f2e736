// The FiLM-MLP on the CPU: owns the buffers, and shares the SIMD kernels' work among threads.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "kernels/cpu/aligned.hpp"
#include "kernels/cpu/film.hpp"
#include "kernels/cpu/network_kernels.hpp"
#include "kernels/cpu/row_weights.hpp"

namespace varclock::cpu {

// Calls slab(first, count) on [0, tiles), in pieces of at most `most` that keep all threads equally busy.
template <class Slab>
void parallel_slabs(const Threads& threads, Index tiles, int most, Slab slab) {
  const Index slabs = std::min(tiles, round_up(ceil_div(tiles, most), threads.count()));
  threads.for_each(slabs, [&](Index i) {
    const Index first = i * tiles / slabs;
    slab(first, static_cast<int>((i + 1) * tiles / slabs - first));
  });
}

// Arrays of rows are [level][row][coordinate], where a level is one of the groups last given to condition().
class Network {
 public:
  Network(const Machine& machine, const NetworkShape& net);

  // Call again whenever the weights change. They must outlive their use here.
  void set_weights(const float* weights, bool for_training);
  void condition(std::span<const Conditions> groups, std::span<const ConditionVector> along = {});

  // After those two, for the passes that follow. A few rows would fill little of a tile, so they go singly.
  void prepare(Index rows, bool goes_back = false);

  void forward(std::span<const float> inputs, float* outputs);
  void forward_derivative(std::span<const float> inputs, const float* direction, float* outputs,
                          float* tangents);

  // At most kPlaneRows rows at one level, as [coordinate][kPlaneRows]. Tangents are as in a Pass.
  struct Planes {
    int level, rows;
    const float* inputs;
    float* outputs;
    int tangents = 0;
    const float* input_tangents = nullptr;  // null: none
    float* output_tangents = nullptr;
    const float* starts = nullptr;  // from share_of_conditions(), in place of all but the first inputs
    // After prepare(), a pass may go back to the inputs, from the outputs and from the Jacobian's diagonal.
    const float *output_gradients = nullptr, *tangent_gradients = nullptr;
    float* input_gradients = nullptr;
  };
  // The rows of a piece. Few rows go in smaller pieces, so that every thread has some.
  Index piece_of(Index rows) const {
    return std::min<Index>(kPlaneRows, round_up(ceil_div(rows + 1, Index{2} * threads_.count()),
                                                Index{kTileColumns} * kernels_.lanes));
  }
  // Any number of threads may each call this, between calls of the others.
  void forward_alone(const Planes& planes);
  // Likewise. The first layer's bias, and its share of the inputs after the first `dims`, for kPlaneRows
  // rows.
  void share_of_conditions(int rows, const float* inputs, float* starts);

  // For arrays of rows at the first level.
  void input_gradients(std::span<const float> inputs, const float* output_gradients, float* gradients);

  // What its gradient needs of it.
  Film& film() { return film_; }
  Pass pass_over(std::span<const float> inputs, float* outputs);
  Index columns_per_level(const Pass& pass) const { return ceil_div(pass.rows_per_level, kernels_.lanes); }
  Index tiles_of(const Pass& pass) const {
    return ceil_div(columns_per_level(pass) * pass.levels, kTileColumns);
  }
  Index tile_size() const { return Index{net_.width} * kTileColumns * kernels_.lanes; }
  Index scratch_size() const {
    return std::max(kernels_.slab_tiles + 1, derivative_slots(net_)) * tile_size();
  }
  float* scratch() { return scratch_.data() + Threads::number() * scratch_size(); }

 private:
  void fold_last_block();
  Pass pass_over(const Planes& planes);
  float* tape() { return tapes_.data() + Threads::number() * std::ssize(tapes_) / threads_.count(); }

  Threads threads_;
  const NetworkKernels& kernels_;
  NetworkShape net_;
  const float* weights_ = nullptr;
  Film film_, film_tangent_;
  bool along_conditions_ = false, is_conditioned_ = false, is_transposed_ = false;
  bool goes_singly_ = false, has_row_levels_ = false;
  RowWeights row_weights_;
  Floats packed_, packed_transposed_, through_, scratch_, tapes_, planes_;
};

}  // namespace varclock::cpu
