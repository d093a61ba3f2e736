// Runs the CUDA source on the CPU. It is test equipment, and says nothing of a GPU's speed.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>
#include <functional>
#include <set>
#include <string>
#include <vector>

namespace varclock::emulator {

inline constexpr std::size_t kSharedBytes = 163 << 10;  // an A100's

// Of blocks, of a block's warps and of a warp's lanes. A warp runs as far ahead as barriers let it.
enum class Order { kRising, kFalling, kRandom };
void set_order(Order order, std::uint64_t seed = 0);

// The machine that is emulated. VARCLOCK_EMULATOR sets it for a whole program, as in "devices=2,major=7".
struct Setup {
  int devices = 1;
  int major = 8;  // of the compute capability; 9 has wgmma
  int driver = CUDART_VERSION;
  int megabytes = 1024;  // of each device
  int multiprocessors = 1;
  int shared_kilobytes = kSharedBytes >> 10U;  // that a kernel may ask for
  int loads_kernels = 1;  // 0: the program has only PTX for it, which is newer than the driver
  int has_blas = 1;
  int swaps_rows = 0;          // 1: its tensor cores lay out their sums otherwise than any real ones
  bool ignores_waits = false;  // as if the product had left them out
};
Setup& setup();

// Work is deferred until the host waits for it. A fault in it is sticky: every later call fails, until this.
void clear_fault();

struct Counters {
  std::int64_t kernels = 0, products = 0, graphs = 0, allocations = 0, copies = 0, waits = 0;
  std::int64_t barriers = 0, mmas = 0;  // of blocks, and of warps
  double product_flops = 0;
};

Counters& counters();
// The devices on which a context has been made, which takes memory there.
std::set<int>& opened_devices();
// Demangled.
std::set<std::string> launched_kernels();

// The rest is for the emulator's own parts.

// Keeps the message for cudaGetErrorString.
cudaError_t fault(const std::string& message, cudaError_t code = cudaErrorLaunchFailure);
// As cublasDestroy does. It spoils the capture of any thread.
void synchronise_device();
// Of the present device, which for queued work is its stream's.
bool is_device_memory(const void* pointer, std::size_t bytes);
// 0 outside device memory.
std::size_t allocation_size(const void* pointer);
// To the nearest, as the tensor cores' callers do.
float to_tf32(float value);
// Queues the work, or records it if the stream is being captured.
cudaError_t submit(cudaStream_t stream, std::function<cudaError_t()> work);
cudaError_t launch_grid(const cudaLaunchConfig_t& config, const void* kernel,
                        const std::vector<const void*>& pointers, std::function<void()> body);

// Takes the 16 bytes away, until this thread has committed them as a group and waited for that.
void copy_later(void* to);
void commit_copies();
void wait_for_copies(std::size_t groups_left);
void barrier(const char* file, int line);
// Gives `bits` to the warp, and takes those of the lane `source`.
std::uint64_t exchange(unsigned mask, std::uint64_t bits, int source);
int lane();
std::string name_of(const void* kernel);

}  // namespace varclock::emulator

// In our namespace, because cuRAND's header declares two of them as global constants.
namespace varclock {
inline uint3 threadIdx, blockIdx;
inline dim3 blockDim, gridDim;
}  // namespace varclock
