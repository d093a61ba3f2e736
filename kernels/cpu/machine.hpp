// The threads and the instruction set that one CPU back end uses.
#pragma once

#include <hwy/targets.h>

#include <cstdint>
#include <iterator>

#include "kernels/threads.hpp"

// Iterations are independent. "omp simd" would say so too, but it stops GCC from keeping structs in
// registers.
#ifdef __clang__
#define VARCLOCK_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define VARCLOCK_INDEPENDENT _Pragma("GCC ivdep")
#endif

namespace varclock::cpu {

// Rows that one thread takes through a piece of work: whole tiles for any instruction set.
inline constexpr int kPlaneRows = 192;

// Whole vectors of any instruction set, so that no loop needs a second copy for its last rows.
struct EachPlaneRow {
  int count;

  template <class Function>
  VARCLOCK_INLINE void operator()(const Function& of_row) const {
    const Index rows = round_up(count, 16) & ~Index{15};
    VARCLOCK_INDEPENDENT
    for (Index row = 0; row < rows; ++row) of_row(row);
  }
};

// Between [row][number], whose rows lie `stride` apart, and [number][kPlaneRows].
inline void to_planes(const float* rows, int count, Index numbers, Index stride, float* planes) {
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < numbers; ++j) planes[j * kPlaneRows + i] = rows[i * stride + j];
  }
}

inline void to_rows(const float* planes, int count, Index numbers, float* rows) {
  for (Index i = 0; i < count; ++i) {
    for (Index j = 0; j < numbers; ++j) rows[i * numbers + j] = planes[j * kPlaneRows + i];
  }
}

struct NetworkKernels;
struct PointKernels;
struct RowKernels;

struct Machine {
  Threads threads;
  const NetworkKernels& network;
  const PointKernels& points;
  const RowKernels& rows;
};

// From Highway's table for one function, without its process-wide choice of target.
template <class Table>
auto entry_for(const Table& table, std::int64_t target) {
  hwy::ChosenTarget chosen;
  chosen.Update(target);
  return table[std::size(table) > 1 ? chosen.GetIndex() : 0];
}

}  // namespace varclock::cpu
