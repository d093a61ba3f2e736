// Vectors in huge pages. The first touch of small ones takes a quarter of the time to read a table.
#pragma once

#include <sys/mman.h>

#include <memory>
#include <vector>

namespace varclock {

inline void reserve_large(std::vector<double>& values, std::size_t count) {
  values.reserve(count);
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{2} << 20U;
  void* start = values.data();
  std::size_t bytes = count * sizeof(double);
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr)
    madvise(start, bytes - bytes % kHugePage, MADV_HUGEPAGE);  // only advice, so failure is harmless
#endif
}

}  // namespace varclock
