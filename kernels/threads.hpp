// CPU threads. Work is cut into tasks whose results do not depend on which thread runs them.
#pragma once

#include <algorithm>
#include <functional>

#include "kernels/math/portable.hpp"

namespace varclock {

class Threads {
 public:
  // As many as OpenMP would take: OMP_NUM_THREADS, or every core.
  Threads();
  explicit Threads(int count) : count_(std::max(1, count)) {}

  int count() const { return count_; }
  // Of the thread that runs the present task, from 0.
  static int number();

  // Each thread gets a run of consecutive tasks, the same run every time, so its data stays in its cache.
  // Denormals are flushed meanwhile: far tails make many, and each costs a hundred cycles.
  // If tasks throw, one of their exceptions is thrown here, and other tasks may be left undone.
  void for_each(Index tasks, const std::function<void(Index)>& task) const;

  // Calls task(begin, end) on fixed pieces of [0, count).
  template <class Task>
  void for_pieces(Index count, Index piece, Task task) const {
    for_each(ceil_div(count, piece), [&](Index i) { task(i * piece, std::min(count, (i + 1) * piece)); });
  }

 private:
  int count_;
};

}  // namespace varclock
