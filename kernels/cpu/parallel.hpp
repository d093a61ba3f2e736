// Threads. Work is cut into tasks whose results do not depend on which thread runs them.
#pragma once

#include <algorithm>
#include <functional>

#include "kernels/math/portable.hpp"

namespace varclock::cpu {

// 0 means every core.
void set_threads(int threads);
int threads();
int thread_number();

// Each thread gets a run of consecutive tasks, the same run every time, so its data stays in its cache.
// Denormals are flushed meanwhile: far tails make many, and each costs a hundred cycles.
// If tasks throw, one of their exceptions is thrown here, and other tasks may be left undone.
void parallel_for(Index tasks, const std::function<void(Index)>& task);

// Calls task(begin, end) on fixed pieces of [0, count).
template <class Task>
void parallel_pieces(Index count, Index piece, Task task) {
  parallel_for(ceil_div(count, piece), [&](Index i) { task(i * piece, std::min(count, (i + 1) * piece)); });
}

}  // namespace varclock::cpu
