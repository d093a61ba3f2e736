// The part of the CUDA runtime that the product calls: one device, its memory, streams and graphs.
#include <cstdlib>
#include <cstring>
#include <map>
#include <memory>

#include "tests/emulator/emulator.hpp"

struct CUgraph_st {
  std::vector<std::function<cudaError_t()>> nodes;
};

struct CUgraphExec_st : CUgraph_st {};

struct CUstream_st {};

namespace varclock::emulator {
namespace {

constexpr std::size_t kDeviceBytes = std::size_t{1} << 30U;

struct Device {
  std::map<const char*, std::size_t> allocations;
  std::size_t used = 0;
  std::string message;
  cudaStream_t captured_stream = nullptr;
  std::unique_ptr<CUgraph_st> capture;
  bool capture_spoilt = false;
};

Device& device = *new Device;  // outlives any static back end

cudaError_t refuse_in_capture(const std::string& call) {
  device.capture_spoilt = true;
  return fault(call + " is not allowed while a graph is being captured");
}

}  // namespace

Counters& counters() {
  static Counters counts;
  return counts;
}

cudaError_t fault(const std::string& message) {
  device.message = message;
  return cudaErrorLaunchFailure;
}

bool is_device_memory(const void* pointer, std::size_t bytes) {
  const auto* first = static_cast<const char*>(pointer);
  auto after = device.allocations.upper_bound(first);
  if (after == device.allocations.begin()) return false;
  --after;
  return first + bytes <= after->first + after->second;
}

cudaError_t submit(cudaStream_t stream, std::function<cudaError_t()> work) {
  if (!device.capture) return work();
  if (stream != device.captured_stream) return refuse_in_capture("work on another stream");
  device.capture->nodes.push_back(std::move(work));
  return cudaSuccess;
}

// With C linkage, these are the functions that the toolkit's header declares.
extern "C" {

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorMemoryAllocation ? "out of memory" : device.message.c_str();
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = 0;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 1;
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int number) { return number == 0 ? cudaSuccess : fault("invalid device ordinal"); }

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int number) {
  *properties = {};
  std::strcpy(properties->name, "emulator on the CPU");
  properties->major = 8;
  properties->totalGlobalMem = kDeviceBytes;
  properties->sharedMemPerBlock = kSharedBytes;
  return cudaSetDevice(number);
}

cudaError_t cudaMemGetInfo(std::size_t* available, std::size_t* total) {
  *available = kDeviceBytes - device.used;
  *total = kDeviceBytes;
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** pointer, std::size_t bytes) {
  if (device.capture) return refuse_in_capture("cudaMalloc");
  if (bytes > kDeviceBytes - device.used || posix_memalign(pointer, 256, bytes) != 0)
    return cudaErrorMemoryAllocation;
  std::memset(*pointer, 0xFF, bytes);  // NaN as a float and as a double
  device.allocations[static_cast<const char*>(*pointer)] = bytes;
  device.used += bytes;
  ++counters().allocations;
  return cudaSuccess;
}

cudaError_t cudaFree(void* pointer) {
  if (device.capture) return refuse_in_capture("cudaFree");
  const auto allocation = device.allocations.extract(static_cast<const char*>(pointer));
  if (!allocation) return pointer == nullptr ? cudaSuccess : fault("cudaFree is given a host pointer");
  device.used -= allocation.mapped();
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
  *stream = new CUstream_st;
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t /*stream*/) {
  ++counters().waits;
  return device.capture ? refuse_in_capture("cudaStreamSynchronize") : cudaSuccess;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  if (stream == nullptr || device.capture) return fault("this stream cannot begin a capture");
  device.captured_stream = stream;
  device.capture = std::make_unique<CUgraph_st>();
  device.capture_spoilt = false;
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

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t /*stream*/) {
  if (device.capture) return refuse_in_capture("cudaGraphLaunch");
  ++counters().graphs;
  for (const auto& node : executable->nodes) {
    if (const cudaError_t status = node(); status != cudaSuccess) return status;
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
