#include "tests/emulator/traffic.hpp"

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "tests/emulator/emulator.hpp"

namespace varclock::cuda {
extern float4 shared_storage[];
}

namespace varclock::emulator {
namespace {

using Request =
    std::array<std::uintptr_t, 32>;  // 0 for a lane that takes no part, and odd for one that ends its sector

struct Site {
  const void* place = nullptr;
  std::size_t size = 0;
  bool is_shared = false;
  std::array<unsigned, 32> made{};
  std::vector<Request> requests;
};

struct Recorder {
  TrafficRecord* record = nullptr;
  std::array<Site, 4096> sites;  // by a hash of the place
  std::vector<Site*> used;
  Request last{};  // each lane's last access to global memory
};

Recorder& recorder = *new Recorder;
// Apart, since a shared library's start may reach counted code before the recorder is made.
constinit Traffic* running_kernel = nullptr;

// The distinct values of address / unit among some lanes.
std::span<std::uintptr_t> distinct(std::span<const std::uintptr_t> addresses, std::size_t unit,
                                   Request& room) {
  auto end = room.begin();
  for (const std::uintptr_t address : addresses) {
    if (address != 0 && (end == room.begin() || end[-1] != address / unit)) *end++ = address / unit;
  }
  std::sort(room.begin(), end);
  return {room.begin(), std::unique(room.begin(), end)};
}

// A request of 8 or 16 bytes for each lane is served by half or quarter warps.
int conflict_of(const Request& request, std::size_t size) {
  const std::size_t unit = std::max<std::size_t>(size, 4);
  const std::size_t lanes = 128 / unit;
  int worst = 0;
  Request room;
  for (std::size_t first = 0; first < 32; first += lanes) {
    std::array<int, 32> in_bank{};
    for (const std::uintptr_t word : distinct(std::span(request).subspan(first, lanes), unit, room))
      worst = std::max(worst, ++in_bank[word % lanes]);
  }
  return worst;
}

[[maybe_unused]] void count_access(const void* place, std::uintptr_t address, std::size_t size) {
  // Most accesses are to a thread's own variables, and need no search.
  constexpr std::size_t kNearStack = 4096;
  if (running_kernel == nullptr) return;
  const bool is_shared = address - reinterpret_cast<std::uintptr_t>(cuda::shared_storage) < kSharedBytes;
  const auto* pointer = reinterpret_cast<const void*>(address);  // NOLINT(performance-no-int-to-ptr)
  if (!is_shared && (address - reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0)) < kNearStack ||
                     allocation_size(pointer) == 0))
    return;
  std::size_t slot = reinterpret_cast<std::uintptr_t>(place) * 2 + (is_shared ? 1 : 0);
  const auto at = [&]() -> Site& { return recorder.sites[slot % recorder.sites.size()]; };
  while (at().place != nullptr && (at().place != place || at().is_shared != is_shared)) ++slot;
  Site& site = at();
  if (site.place == nullptr) recorder.used.push_back(&site);
  site.place = place;
  site.size = size;
  site.is_shared = is_shared;
  const unsigned number = site.made[lane()]++;
  if (number == site.requests.size()) site.requests.emplace_back();
  const bool ends_sector =
      !is_shared && size == 16 && address % 32 == 16 && recorder.last[lane()] + 16 == address;
  site.requests[number][lane()] = address + (ends_sector ? 1 : 0);
  if (!is_shared) recorder.last[lane()] = address;
}

}  // namespace

void record_traffic(TrafficRecord* record) { recorder.record = record; }

CountedLaunch::CountedLaunch(const void* kernel, const cudaLaunchConfig_t& config) {
  if (recorder.record == nullptr) return;
  Traffic& traffic = *(running_kernel = &recorder.record->kernels[name_of(kernel)]);
  ++traffic.launches;
  traffic.blocks = config.gridDim.x;
  traffic.threads = std::int64_t{config.blockDim.x} * config.blockDim.y;
  traffic.shared_bytes = static_cast<std::int64_t>(config.dynamicSmemBytes);
}

void count_early_bytes(std::size_t bytes) {
  if (running_kernel != nullptr) running_kernel->early_bytes += static_cast<std::int64_t>(bytes);
}

CountedLaunch::~CountedLaunch() { running_kernel = nullptr; }

void count_operand(const void* pointer, std::size_t bytes) {
  if (recorder.record != nullptr)
    recorder.record->bytes_by_allocation_size[allocation_size(pointer)] += static_cast<std::int64_t>(bytes);
}

void end_requests() {
  Request room;
  for (Site* site : recorder.used) {
    Traffic& traffic = *running_kernel;
    for (const Request& request : site->requests) {
      if (site->is_shared) {
        traffic.worst_conflict = std::max(traffic.worst_conflict, conflict_of(request, site->size));
        continue;
      }
      const std::size_t bytes = distinct(request, 1, room).size() * site->size;
      count_operand(reinterpret_cast<const void*>(room[0]), bytes);  // NOLINT(performance-no-int-to-ptr)
      ++traffic.requests;
      traffic.bytes += static_cast<std::int64_t>(bytes);
      if (bytes == site->size) traffic.single_bytes += static_cast<std::int64_t>(bytes);
      if (bytes > site->size && room[0] % 2 == 0) traffic.sectors += std::ssize(distinct(request, 32, room));
    }
    site->place = nullptr;
    site->made = {};
    site->requests.clear();
  }
  recorder.used.clear();
}

}  // namespace varclock::emulator

// What GCC calls before each access under -fsanitize=kernel-address.
// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming)
#ifdef VARCLOCK_COUNTS_TRAFFIC
#define VARCLOCK_HOOKS(verb)                                                            \
  VARCLOCK_HOOK(verb, 1)                                                                \
  VARCLOCK_HOOK(verb, 2)                                                                \
  VARCLOCK_HOOK(verb, 4)                                                                \
  VARCLOCK_HOOK(verb, 8)                                                                \
  VARCLOCK_HOOK(verb, 16)                                                               \
  extern "C" void __asan_##verb##N_noabort(std::uintptr_t address, std::size_t size) {  \
    for (std::size_t word = 0; word < size; word += 4)                                  \
      varclock::emulator::count_access(__builtin_return_address(0), address + word, 4); \
  }
#define VARCLOCK_HOOK(verb, size)                                                 \
  extern "C" void __asan_##verb##size##_noabort(std::uintptr_t address) {         \
    varclock::emulator::count_access(__builtin_return_address(0), address, size); \
  }
VARCLOCK_HOOKS(load)
VARCLOCK_HOOKS(store)
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char* /*module*/) {}
extern "C" void __asan_after_dynamic_init() {}
#endif
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
