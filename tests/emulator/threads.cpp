// Grids of threads. Each thread of a block is a fiber, which stops at barriers and shuffles.
#include <cxxabi.h>
#include <dlfcn.h>
#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <array>
#include <bit>
#include <boost/context/fiber.hpp>
#include <cstring>
#include <numeric>
#include <random>

#include <fstream>
#include <map>
#include "tests/emulator/emulator.hpp"
#include "tests/emulator/traffic.hpp"

namespace varclock::cuda {
alignas(128) float4 shared_storage[emulator::kSharedBytes / sizeof(float4)];
}  // namespace varclock::cuda

namespace varclock::emulator {
namespace {

namespace context = boost::context;

constexpr int kLanes = 32;
constexpr unsigned kMaxThreads = 1024;

enum class State { kReady, kAtShuffle, kAtBarrier, kFinished };

struct Copy {
  void* to;
  float4 value;
  std::size_t group;
};

struct Thread {
  context::fiber fiber, scheduler;
  State state = State::kFinished;
  uint3 index{};
  int lane = 0;
  std::pair<const char*, int> barrier;
  unsigned mask = 0;
  int source = 0;
  std::uint64_t given = 0, taken = 0;
  std::vector<Copy> copies;
  std::size_t commits = 0;
};

struct Machine {
  std::array<Thread, kMaxThreads> threads;
  Thread* current = nullptr;
  const std::function<void()>* body = nullptr;
  std::string fault;  // threads run on after one, so that every fiber is free for the next launch
  Order order = Order::kRising;
  std::mt19937_64 engine;
  std::set<const void*> launched;
  std::map<const void*, std::size_t> allowed_bytes;  // of shared memory, for the kernels that asked
};

// Never destroyed: that would unwind the idle fibers' stacks, which AddressSanitizer cannot follow.
Machine& machine = *new Machine;

void stop(State state) {
  Thread& self = *machine.current;
  self.state = state;
  self.scheduler = std::move(self.scheduler).resume();
}

void resume(Thread& thread) {
  if (!thread.fiber) {
    // Stacks of unequal size keep their tops from sharing cache sets.
    context::fixedsize_stack stack((128 << 10) + 320 * (&thread - machine.threads.data()));
    thread.fiber =
        context::fiber(std::allocator_arg, stack, [&thread](context::fiber&& back) -> context::fiber {
          thread.scheduler = std::move(back);
          while (true) {
            (*machine.body)();
            if (!thread.copies.empty()) machine.fault = "an asynchronous copy that it never waits for";
            thread.copies.clear();
            stop(State::kFinished);
          }
        });
  }
  machine.current = &thread;
  threadIdx = thread.index;
  thread.fiber = std::move(thread.fiber).resume();
}

std::vector<unsigned> ordered(unsigned count) {
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0);
  if (machine.order == Order::kFalling) std::reverse(order.begin(), order.end());
  if (machine.order == Order::kRandom) std::shuffle(order.begin(), order.end(), machine.engine);
  return order;
}

// False if no lane waits at a shuffle.
bool complete_shuffles(Thread* warp, unsigned lanes) {
  unsigned waiting = 0;
  for (unsigned i = 0; i < lanes; ++i) waiting |= warp[i].state == State::kAtShuffle ? 1U << i : 0;
  for (unsigned i = 0; i < lanes; ++i) {
    Thread& thread = warp[i];
    if (thread.state != State::kAtShuffle) continue;
    const unsigned needed = thread.mask | 1U << i | 1U << thread.source;
    if (needed != thread.mask || (needed & ~waiting) != 0)
      machine.fault = "a divergent shuffle: its mask and the lanes that reach it differ";
    thread.taken = warp[thread.source].given;
    thread.state = State::kReady;
  }
  return waiting != 0;
}

// False if no thread waits at a barrier.
bool complete_barrier(unsigned count) {
  const auto end = machine.threads.begin() + count;
  const auto waits = [](const Thread& thread) { return thread.state == State::kAtBarrier; };
  const auto first = std::find_if(machine.threads.begin(), end, waits);
  if (first == end) return false;
  for (auto thread = machine.threads.begin(); thread != end; ++thread) {
    if (!waits(*thread) || thread->barrier != first->barrier) {
      machine.fault = std::string("a divergent barrier: not every thread reaches ") + first->barrier.first +
                      ":" + std::to_string(first->barrier.second);
    }
    if (waits(*thread)) thread->state = State::kReady;
  }
  return true;
}

void run_block(unsigned count) {
  for (unsigned t = 0; t < count; ++t) {
    Thread& thread = machine.threads[t];
    thread.index = {t % blockDim.x, t / blockDim.x % blockDim.y, t / (blockDim.x * blockDim.y)};
    thread.lane = static_cast<int>(t % kLanes);
    thread.state = State::kReady;
  }
  do {
    const std::vector<unsigned> lane_order = ordered(kLanes);
    for (const unsigned number : ordered((count + kLanes - 1) / kLanes)) {
      Thread* warp = &machine.threads[number * kLanes];
      const unsigned lanes = std::min<unsigned>(kLanes, count - number * kLanes);
      do {
        for (const unsigned i : lane_order) {
          if (i < lanes && warp[i].state == State::kReady) resume(warp[i]);
        }
        end_requests();
      } while (complete_shuffles(warp, lanes));
    }
  } while (complete_barrier(count));
}

// ./run kernels reads the list.
void list_launch(const void* kernel, const cudaLaunchConfig_t& config) {
  machine.launched.insert(kernel);
  if (const char* file = std::getenv("VARCLOCK_LAUNCHES"))
    std::ofstream(file, std::ios::app) << name_of(kernel) << '|' << config.blockDim.x * config.blockDim.y
                                       << '|' << config.dynamicSmemBytes << '\n';
}

cudaError_t run_grid(const cudaLaunchConfig_t& config, const void* kernel,
                     const std::function<void()>& body) {
  ++counters().kernels;
  list_launch(kernel, config);
  const CountedLaunch counted(kernel, config);
  machine.body = &body;
  machine.fault.clear();
  gridDim = config.gridDim;
  blockDim = config.blockDim;
  ASAN_POISON_MEMORY_REGION(cuda::shared_storage, kSharedBytes);
  ASAN_UNPOISON_MEMORY_REGION(cuda::shared_storage, config.dynamicSmemBytes);
  for (const unsigned block : ordered(gridDim.x * gridDim.y * gridDim.z)) {
    blockIdx = {block % gridDim.x, block / gridDim.x % gridDim.y, block / (gridDim.x * gridDim.y)};
    std::memset(cuda::shared_storage, 0xFF, config.dynamicSmemBytes);
    run_block(blockDim.x * blockDim.y * blockDim.z);
    if (!machine.fault.empty()) return fault(name_of(kernel) + " has " + machine.fault);
  }
  return cudaSuccess;
}

bool within_limits(const cudaLaunchConfig_t& config, const void* kernel) {
  const dim3 grid = config.gridDim;
  const dim3 block = config.blockDim;
  const std::uint64_t threads = std::uint64_t{block.x} * block.y * block.z;
  return threads >= 1 && threads <= kMaxThreads && block.z <= 64 && std::min({grid.x, grid.y, grid.z}) >= 1 &&
         grid.x < 1U << 31U && std::max(grid.y, grid.z) <= 65535 &&
         config.dynamicSmemBytes <= std::max<std::size_t>(48 << 10, machine.allowed_bytes[kernel]);
}

}  // namespace

std::string name_of(const void* kernel) {
  Dl_info symbol{};
  if (dladdr(kernel, &symbol) == 0 || symbol.dli_sname == nullptr) return "a kernel";
  const std::unique_ptr<char, decltype(&std::free)> name(
      abi::__cxa_demangle(symbol.dli_sname, nullptr, nullptr, nullptr), std::free);
  const std::string whole = name ? name.get() : symbol.dli_sname;
  return whole.substr(0, whole.find('('));
}

float to_tf32(float value) {
  return std::bit_cast<float>((std::bit_cast<std::uint32_t>(value) + 0x1000U) & ~0x1FFFU);
}

void set_order(Order order, std::uint64_t seed) {
  machine.order = order;
  machine.engine.seed(seed);
}

std::set<std::string> launched_kernels() {
  std::set<std::string> names;
  for (const void* kernel : machine.launched) names.insert(name_of(kernel));
  return names;
}

cudaError_t launch_grid(const cudaLaunchConfig_t& config, const void* kernel,
                        const std::vector<const void*>& pointers, std::function<void()> body) {
  if (setup().loads_kernels == 0)
    return fault("the provided PTX was compiled with an unsupported toolchain",
                 cudaErrorUnsupportedPtxVersion);
  if (!within_limits(config, kernel)) return fault(name_of(kernel) + " is launched over the device's limits");
  // Checked when it runs, since a graph may outlive the memory that it was recorded with.
  return submit(config.stream, [=, work = std::move(body)] {
    for (const void* pointer : pointers) {
      if (pointer != nullptr && !is_device_memory(pointer, 0))
        return fault(name_of(kernel) + " is given a host pointer, or one of another device");
    }
    return run_grid(config, kernel, work);
  });
}

extern "C" cudaError_t cudaFuncSetAttribute(const void* kernel, cudaFuncAttribute attribute, int value) {
  if (attribute != cudaFuncAttributeMaxDynamicSharedMemorySize || value > setup().shared_kilobytes << 10U)
    return fault(name_of(kernel) + " asks for more than the device's limits");
  machine.allowed_bytes[kernel] = value;
  return cudaSuccess;
}

void copy_later(void* to) {
  machine.current->copies.push_back({to, *static_cast<const float4*>(to), machine.current->commits});
  std::memset(to, 0xFF, sizeof(float4));
  count_early_bytes(sizeof(float4));
}

void commit_copies() { ++machine.current->commits; }

void wait_for_copies(std::size_t groups_left) {
  Thread& self = *machine.current;
  auto copy = self.copies.begin();
  for (; copy != self.copies.end() && copy->group + groups_left < self.commits; ++copy)
    std::memcpy(copy->to, &copy->value, sizeof copy->value);
  self.copies.erase(self.copies.begin(), copy);
}

void barrier(const char* file, int line) {
  machine.current->barrier = {file, line};
  if (machine.current == machine.threads.data()) ++counters().barriers;
  stop(State::kAtBarrier);
}

std::uint64_t exchange(unsigned mask, std::uint64_t bits, int source) {
  Thread& self = *machine.current;
  self.mask = mask;
  self.given = bits;
  self.source = source;
  stop(State::kAtShuffle);
  return self.taken;
}

int lane() { return machine.current->lane; }

}  // namespace varclock::emulator
