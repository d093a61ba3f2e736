// The FiLM-MLP as a function that can be fitted to any rows, by least squares or by a loss of one's own.
#pragma once

#include "nn/loop.hpp"

namespace varclock {

enum class Conditioning {
  kAsInputs,  // costs no more where every row has its own conditions
  kFilm,      // the first 8 modulate each block; fast where equally long runs of rows share them
};

struct MlpShape {
  int inputs = 1, outputs = 1;  // up to 16 of each
  int conditions = 0;           // up to 64
  int width = 64, blocks = 4;
  Conditioning conditioning = Conditioning::kAsInputs;
};

// Each array is [row][coordinate]. Values should be of order 1.
struct MlpRows {
  std::vector<float> inputs, conditions = {};
  std::vector<float> targets = {};  // one for each output, or as many as a loss of one's own takes
  std::vector<float> weights = {};  // of each row's loss; by default one over the rows
};

// A source that depends only on the step makes a run repeat, and resume, exactly.
using BatchSource = std::function<MlpRows(Index step)>;

struct FitSettings {
  Index steps = 2000;  // in all, so a state that has some goes on from there
  float learning_rate = 4e-3F;
  std::function<void(const TrainingState&)> save =
      {};             // every few seconds, at the end, and on a request to stop
  RowLoss loss = {};  // in place of the squared error
};

// Arrays of the wrong size, and shapes beyond the limits, throw std::invalid_argument.
class Mlp {
 public:
  explicit Mlp(const MlpShape& shape, std::uint64_t seed = 0);
  Mlp(const MlpShape& shape, TrainingState state);

  const NetworkShape& network() const { return net_; }
  const TrainingState& state() const { return state_; }

  // Draws `size` of the rows for each step.
  BatchSource random_batches(MlpRows rows, Index size, std::uint64_t seed = 0) const;
  void fit(Backend& backend, const BatchSource& source, const FitSettings& settings = {});

  // These use the moving average of the weights.
  std::vector<float> predict(Backend& backend, const MlpRows& rows) const;
  // Along a direction for each row's inputs and conditions.
  Derivative differentiate(Backend& backend, const MlpRows& rows, const MlpRows& direction) const;

 private:
  MlpShape shape_;
  NetworkShape net_;
  TrainingState state_;
};

}  // namespace varclock
