// The training loop, over any source of batches and on either back end.
#pragma once

#include <functional>
#include <optional>
#include <stdexcept>

#include "kernels/backend.hpp"

namespace varclock {

// The loss or its gradient was not finite. That step changed nothing.
class Diverged : public std::runtime_error {
 public:
  explicit Diverged(Index step)
      : std::runtime_error("the loss or its gradient is not finite at step " + std::to_string(step) +
                           ", so training stopped") {}
};

enum class Review { kGoOn, kStartAgain, kEnd };

// The loop brings its states up to date before it calls any of these.
struct Loop {
  // Sets training up on a back end, from the state.
  std::function<std::unique_ptr<Training>()> start;
  Index last_step = 0;

  std::function<void()> save = {};  // also called at the end, and on a request to stop
  double save_seconds = 5;

  // Judges the training. It is called at fixed steps, so that a resumed run decides as an unbroken one does.
  std::function<Review()> review = {};
  Index review_steps = 250;

  const char* task = "training";  // for the progress
};

// From the states' step to the last, with a state for each member. Throws Diverged, or Interrupted once it
// has saved.
void run_loop(const Context& context, const Loop& loop, std::span<TrainingState> states);
inline void run_loop(const Context& context, const Loop& loop, TrainingState& state) {
  run_loop(context, loop, {&state, 1});
}

}  // namespace varclock
