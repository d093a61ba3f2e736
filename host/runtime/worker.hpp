// One thread's way into a model. It checks each row, and gives the model a piece of them at a time.
#pragma once

#include "host/runtime/arena.hpp"
#include "host/runtime/open_model.hpp"

namespace varclock::runtime {

class Worker {
 public:
  // It makes each kind of call once, so that no later one has to grow a buffer.
  explicit Worker(std::shared_ptr<const OpenModel> model);

  const OpenModel& model() const { return *model_; }
  std::size_t extrapolated() const { return extrapolated_; }

  void draw(Index rows, const double* conditions, const double* uniforms, double* values);
  // `gradients` may be null.
  void densities(Index rows, const double* conditions, const double* values, double* logs, double* gradients);

 private:
  // As the model takes them.
  Scratch<double> checked_conditions(const double* all, Index first, Index rows);

  std::shared_ptr<const OpenModel> model_;
  Index columns_ = model_->columns(), conditions_ = std::ssize(model_->conditions);
  Arena arena_;
  std::unique_ptr<Backend> backend_;
  std::unique_ptr<RowWorker> rows_;
  std::size_t extrapolated_ = 0;
};

}  // namespace varclock::runtime
