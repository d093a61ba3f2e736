// The part of the CUDA runtime that the product calls: devices, their memory, streams and graphs.
#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <map>
#include <memory>
#include <utility>

#include <array>
#include <thread>
#include "kernels/cuda/driver.hpp"
#include "tests/emulator/emulator.hpp"

struct CUgraph_st {
  std::vector<std::function<cudaError_t()>> nodes;
};

struct CUgraphExec_st : CUgraph_st {};

struct CUctx_st {};

struct CUevent_st {
  std::shared_ptr<bool> has_happened = std::make_shared<bool>(true);  // it may be destroyed before that
};

struct CUstream_st {
  int device;
};

namespace varclock::emulator {
namespace {

struct Allocation {
  std::size_t bytes;
  int device;
};

struct Queued {
  cudaStream_t stream;
  std::function<cudaError_t()> work;
};

struct Runtime {
  std::map<const char*, Allocation> allocations;
  std::vector<Queued> queue;
  cudaError_t sticky = cudaSuccess;
  std::string message;
  cudaStream_t captured_stream = nullptr;
  std::unique_ptr<CUgraph_st> capture;
  bool capture_spoilt = false;
  std::thread::id capturing_thread;
  std::array<CUctx_st, 16> contexts;
};

Runtime& device = *new Runtime;  // outlives any static back end

thread_local CUctx_st* own_context = nullptr;
thread_local cudaError_t last_error = cudaSuccess;

// A thread with no context gets that of device 0.
int current_device() {
  if (own_context == nullptr) own_context = device.contexts.data();
  return *opened_devices().insert(static_cast<int>(own_context - device.contexts.data())).first;
}

bool is_capturing() { return device.capture && device.capturing_thread == std::this_thread::get_id(); }

// Runs what is queued on one stream, or on all.
cudaError_t drain(cudaStream_t stream = nullptr) {
  CUctx_st* const before = own_context;
  for (Queued& queued : std::exchange(device.queue, {})) {
    if (stream != nullptr && queued.stream != stream) {
      device.queue.push_back(std::move(queued));
    } else if (device.sticky == cudaSuccess) {
      own_context = &device.contexts[queued.stream->device];
      device.sticky = queued.work();
    }
  }
  own_context = before;
  return device.sticky;
}

std::size_t device_bytes() { return static_cast<std::size_t>(setup().megabytes) << 20U; }

std::size_t used_bytes() {
  std::size_t used = 0;
  for (const auto& [start, allocation] : device.allocations)
    used += allocation.device == current_device() ? allocation.bytes : 0;
  return used;
}

const Allocation* allocation_of(const void* pointer, std::size_t bytes) {
  const auto* first = static_cast<const char*>(pointer);
  auto after = device.allocations.upper_bound(first);
  if (after == device.allocations.begin()) return nullptr;
  --after;
  return first + bytes <= after->first + after->second.bytes ? &after->second : nullptr;
}

cudaError_t refuse_in_capture(const std::string& call) {
  device.capture_spoilt = true;
  return fault(call + " is not allowed while a graph is being captured");
}

}  // namespace

Counters& counters() {
  static Counters counts;
  return counts;
}

std::set<int>& opened_devices() {
  static auto& opened = *new std::set<int>;
  return opened;
}

cudaError_t fault(const std::string& message, cudaError_t code) {
  device.message = message;
  return last_error = code;
}

void synchronise_device() {
  device.capture_spoilt = true;
  drain();
}

Setup& setup() {
  static Setup machine = [] {
    Setup read;
    const char* text = std::getenv("VARCLOCK_EMULATOR");
    for (const auto& [name, value] : {std::pair{"devices=", &read.devices},
                                      {"major=", &read.major},
                                      {"swaps_rows=", &read.swaps_rows},
                                      {"driver=", &read.driver},
                                      {"megabytes=", &read.megabytes},
                                      {"multiprocessors=", &read.multiprocessors},
                                      {"shared_kilobytes=", &read.shared_kilobytes},
                                      {"loads_kernels=", &read.loads_kernels},
                                      {"has_blas=", &read.has_blas}}) {
      if (const char* at = text != nullptr ? std::strstr(text, name) : nullptr)
        *value = static_cast<int>(std::strtol(at + std::strlen(name), nullptr, 10));
    }
    return read;
  }();
  return machine;
}

void clear_fault() { device.sticky = cudaSuccess; }

bool is_device_memory(const void* pointer, std::size_t bytes) {
  const Allocation* allocation = allocation_of(pointer, bytes);
  return allocation != nullptr && allocation->device == current_device();
}

std::size_t allocation_size(const void* pointer) {
  const Allocation* allocation = allocation_of(pointer, 1);
  return allocation != nullptr ? allocation->bytes : 0;
}

cudaError_t submit(cudaStream_t stream, std::function<cudaError_t()> work) {
  if (device.sticky != cudaSuccess) return device.sticky;
  if (stream == nullptr || stream->device != current_device())
    return fault("the stream is not one of the present device");
  if (!is_capturing()) {
    device.queue.push_back({stream, std::move(work)});
    return cudaSuccess;
  }
  if (stream != device.captured_stream) return refuse_in_capture("work on another stream");
  device.capture->nodes.push_back(std::move(work));
  return cudaSuccess;
}

// With C linkage, these are the functions that the toolkit's header declares.
extern "C" {

const char* cudaGetErrorString(cudaError_t /*error*/) { return device.message.c_str(); }
cudaError_t cudaPeekAtLastError() { return last_error; }
cudaError_t cudaGetLastError() { return std::exchange(last_error, cudaSuccess); }

cudaError_t cudaDriverGetVersion(int* version) {
  *version = setup().driver;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 0;
  if (setup().driver / 1000 < CUDART_VERSION / 1000)
    return fault("CUDA driver version is insufficient for CUDA runtime version", cudaErrorInsufficientDriver);
  *count = setup().devices;
  return *count > 0 ? cudaSuccess : cudaErrorNoDevice;
}

cudaError_t cudaSetDevice(int number) {
  if (number < 0 || number >= setup().devices) return fault("invalid device ordinal");
  own_context = &device.contexts.at(number);
  current_device();
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int number) {
  *properties = {};
  std::strcpy(properties->name, "emulator on the CPU");
  properties->major = setup().major;
  properties->uuid.bytes[0] = static_cast<char>(number);
  properties->totalGlobalMem = device_bytes();
  properties->multiProcessorCount = setup().multiprocessors;
  properties->sharedMemPerBlockOptin = static_cast<std::size_t>(setup().shared_kilobytes) << 10U;
  return number < setup().devices ? cudaSuccess : fault("invalid device ordinal");
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  if (is_capturing()) return refuse_in_capture("cudaMalloc");
  if (device.sticky != cudaSuccess) return device.sticky;
  if (bytes + used_bytes() > device_bytes() || posix_memalign(pointer, 256, bytes) != 0)
    return fault("out of memory", cudaErrorMemoryAllocation);
  std::memset(*pointer, 0xFF, bytes);  // NaN as a float and as a double
  device.allocations[static_cast<const char*>(*pointer)] = {bytes, current_device()};
  ++counters().allocations;
  return cudaSuccess;
}

cudaError_t cudaFree(void* pointer) {
  if (is_capturing()) return refuse_in_capture("cudaFree");
  current_device();
  drain();  // it waits for the device
  const auto allocation = device.allocations.extract(static_cast<const char*>(pointer));
  if (!allocation) return pointer == nullptr ? cudaSuccess : fault("cudaFree is given a host pointer");

  std::free(pointer);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  if (is_device_memory(to, bytes) != (kind != cudaMemcpyDeviceToHost) ||
      is_device_memory(from, bytes) != (kind != cudaMemcpyHostToDevice)) {
    return fault("a copy's pointers do not match its direction or its size");
  }
  return submit(stream, [=] {
    ++counters().copies;
    std::memcpy(to, from, bytes);
    return cudaSuccess;
  });
}

cudaError_t cudaMemsetAsync(void* pointer, int value, std::size_t bytes, cudaStream_t stream) {
  if (!is_device_memory(pointer, bytes)) return fault("cudaMemsetAsync is given a host pointer");
  return submit(stream, [=] {
    std::memset(pointer, value, bytes);
    return cudaSuccess;
  });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  *stream = new CUstream_st{current_device()};
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  drain(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  ++counters().waits;
  if (is_capturing()) return refuse_in_capture("cudaStreamSynchronize");
  return setup().ignores_waits ? cudaSuccess : drain(stream);
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  *event = new CUevent_st;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  *event->has_happened = false;
  return submit(stream, [flag = event->has_happened] {
    *flag = true;
    return cudaSuccess;
  });
}

cudaError_t cudaEventQuery(cudaEvent_t event) {
  return device.sticky != cudaSuccess || *event->has_happened ? device.sticky
                                                              : fault("not ready", cudaErrorNotReady);
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  if (stream == nullptr || device.capture) return fault("this stream cannot begin a capture");
  device.captured_stream = stream;
  device.capture = std::make_unique<CUgraph_st>();
  device.capture_spoilt = false;
  device.capturing_thread = std::this_thread::get_id();
  return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  if (!device.capture || stream != device.captured_stream) return fault("this stream is not being captured");
  std::unique_ptr<CUgraph_st> recorded = std::move(device.capture);
  *graph = device.capture_spoilt ? nullptr : recorded.release();
  return device.capture_spoilt ? fault("the capture was invalidated") : cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* executable, cudaGraph_t graph,
                                          unsigned long long /*flags*/) {
  *executable = new CUgraphExec_st{*graph};
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream) {
  if (is_capturing()) return refuse_in_capture("cudaGraphLaunch");
  ++counters().graphs;
  for (const auto& node : executable->nodes) {
    if (const cudaError_t status = submit(stream, node); status != cudaSuccess) return status;
  }
  return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable) {
  delete executable;
  return cudaSuccess;
}

}  // extern "C"

}  // namespace varclock::emulator

CUctx_st* varclock::cuda::current_context() noexcept { return emulator::own_context; }
void varclock::cuda::make_current(CUctx_st* context) noexcept { emulator::own_context = context; }
