// The temporaries of one thread, in a block that is taken from the heap once.
#pragma once

#include <memory>
#include <memory_resource>
#include <vector>

#include "kernels/math/portable.hpp"

namespace varclock::runtime {

// A stack, whose top falls back past all that has been given up. What does not fit goes to the heap.
class Arena final : public std::pmr::memory_resource {
 public:
  Arena() { blocks_.reserve(kMostBlocks); }

 private:
  // Pages that are never touched cost nothing.
  static constexpr std::size_t kBytes = std::size_t{32} << 20U, kMostBlocks = 1024;
  using Unit = std::max_align_t;

  struct Block {
    Unit *first, *end;
    bool is_free;
  };

  void* do_allocate(std::size_t bytes, std::size_t alignment) override {
    Unit* top = blocks_.empty() ? memory_.get() : blocks_.back().end;
    const std::size_t units = bytes / sizeof(Unit) + 1;
    if (alignment > alignof(Unit) || blocks_.size() == kMostBlocks ||
        static_cast<std::size_t>(top - memory_.get()) + units > kBytes / sizeof(Unit))
      return std::pmr::new_delete_resource()->allocate(bytes, alignment);
    return blocks_.emplace_back(Block{top, top + units, false}).first;
  }

  void do_deallocate(void* pointer, std::size_t bytes, std::size_t alignment) override {
    auto block = blocks_.rbegin();
    while (block != blocks_.rend() && block->first != pointer) ++block;
    if (block == blocks_.rend())
      return std::pmr::new_delete_resource()->deallocate(pointer, bytes, alignment);
    block->is_free = true;
    while (!blocks_.empty() && blocks_.back().is_free) blocks_.pop_back();
  }

  bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }

  std::unique_ptr<Unit[]> memory_ = std::make_unique_for_overwrite<Unit[]>(kBytes / sizeof(Unit));
  std::vector<Block> blocks_;
};

}  // namespace varclock::runtime
