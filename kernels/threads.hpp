// CPU threads. Work is cut into tasks whose results do not depend on which thread runs them.
#pragma once

#include <algorithm>
#include <functional>
#include <memory>

#include "kernels/math/portable.hpp"

namespace varclock {

class Threads {
 public:
  // OMP_NUM_THREADS, which batch systems set, or every core that the process may use.
  Threads();
  explicit Threads(int count);

  int count() const { return count_; }
  // Of the thread that runs the present task, from 0.
  static int number();

  // Each thread starts on its own run of tasks, the same every time, so its data stays in its cache. It then
  // takes what others have not begun, so nobody waits for a thread that has no core.
  // Denormals are flushed meanwhile: far tails make many, and each costs a hundred cycles.
  // If tasks throw, one of their exceptions is thrown here, and other tasks may be left undone.
  template <class Task>
  void for_each(Index tasks, const Task& task) const {
    share(tasks, std::cref(task));  // a reference is never copied to the heap
  }

  // Calls task(begin, end) on fixed pieces of [0, count).
  template <class Task>
  void for_pieces(Index count, Index piece, Task task) const {
    for_each(ceil_div(count, piece), [&](Index i) { task(i * piece, std::min(count, (i + 1) * piece)); });
  }

 private:
  void share(Index tasks, const std::function<void(Index)>& task) const;

  int count_;
  std::shared_ptr<class Crew> crew_;  // copies share it
};

}  // namespace varclock
