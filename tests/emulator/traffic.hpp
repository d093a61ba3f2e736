// What the kernels ask of memory, counted as a GPU's profiler would. The compiler reports each access of the
// CUDA source, and the nth access that a warp's lanes make at one place in the code is one request. nvcc may
// merge or hoist accesses, so these are counts of the source, and no measure of time. A lane's two
// accesses of 16 bytes, one after the other, count their sector once.
#pragma once

#include <cuda_runtime_api.h>
#include <cstdint>
#include <map>
#include <string>

namespace varclock::emulator {

struct Traffic {
  std::int64_t launches = 0;
  std::int64_t requests = 0, sectors = 0;  // to global memory, in sectors of 32 bytes
  std::int64_t bytes = 0;         // of those sectors that were wanted; lanes that read the same count once
  std::int64_t single_bytes = 0;  // of those, the ones in requests for one address, which count no sector
  std::int64_t early_bytes = 0;   // of those, the ones that are copied while the threads go on
  std::int64_t blocks = 0, threads = 0, shared_bytes = 0;  // of the last launch
  int worst_conflict = 0;  // the most words of one bank in a request to shared memory

  double sector_use() const {
    return static_cast<double>(bytes - single_bytes) / static_cast<double>(32 * sectors);
  }
};

struct TrafficRecord {
  std::map<std::string, Traffic> kernels;
  std::map<std::size_t, std::int64_t> bytes_by_allocation_size;  // cuBLAS's operands too
};

// Counts into it from now on, or stops if it is null.
void record_traffic(TrafficRecord* record);

// The rest is for the emulator's own parts.

class CountedLaunch {
 public:
  CountedLaunch(const void* kernel, const cudaLaunchConfig_t& config);
  ~CountedLaunch();
  CountedLaunch(const CountedLaunch&) = delete;
  CountedLaunch& operator=(const CountedLaunch&) = delete;
};

// Once all lanes of a warp have stopped.
void end_requests();
void count_early_bytes(std::size_t bytes);
void count_operand(const void* pointer, std::size_t bytes);

}  // namespace varclock::emulator
