// Float storage that starts on a cache line, so that no vector load straddles two.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

namespace varclock::cpu {

template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::size_t kHugePage = std::size_t{2} << 20U;

  // Large arrays ask for huge pages: those spare the TLB, and spread evenly over the second-level cache.
  static std::size_t alignment(std::size_t count) {
    return count * sizeof(T) >= kHugePage / 8 ? kHugePage : 64;
  }

  // Leaves room to round up to a page.
  static constexpr std::size_t max_size() { return (PTRDIFF_MAX - kHugePage) / sizeof(T); }

  T* allocate(std::size_t count) {
    if (count > max_size()) throw std::bad_array_new_length();
    const std::size_t unit = alignment(count);
    const std::size_t bytes = (count * sizeof(T) + unit - 1) / unit * unit;
    void* memory = ::operator new (bytes, std::align_val_t{unit});
#ifdef MADV_HUGEPAGE
    if (unit == kHugePage) madvise(memory, bytes, MADV_HUGEPAGE);  // only advice, so failure is harmless
#endif
    return static_cast<T*>(memory);
  }
  void deallocate(T* pointer, std::size_t count) {
    ::operator delete (pointer, std::align_val_t{alignment(count)});
  }
  bool operator==(const AlignedAllocator&) const = default;
};

using Floats = std::vector<float, AlignedAllocator<float>>;

}  // namespace varclock::cpu
