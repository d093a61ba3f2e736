#include "kernels/cuda/device.hpp"

#include <nvtx3/nvToolsExt.h>

#include <climits>
#include <map>
#include <mutex>

#include "kernels/cuda/blas_library.hpp"

namespace varclock::cuda {

namespace {

// cublasDestroy waits for the whole device, and that spoils any graph that another thread is recording. So
// a handle is never destroyed, and serves the next back end on its device.
struct SpareHandles {
  std::mutex mutex;
  std::multimap<int, cublasHandle_t> by_device;
};

SpareHandles& spare_handles() {
  static SpareHandles& spare = *new SpareHandles;  // outlives any static back end
  return spare;
}

cublasHandle_t blas_handle(int device) {
  const std::lock_guard lock(spare_handles().mutex);
  if (const auto spare = spare_handles().by_device.extract(device)) return spare.mapped();
  cublasHandle_t handle = nullptr;
  check(blas_library().create(&handle), "starting");
  return handle;
}

}  // namespace

Device::Device(int device, Precision precision, bool fuses, Context context)
    : device_(device), precision_(precision), context_(std::move(context)), fuses_(fuses) {
  const Scope scope(*this, "open device");
  check(cudaGetDeviceProperties(&properties_, device), "reading the GPU's properties");
  if (properties_.major < 8 && (precision == Precision::kTf32 || (precision == Precision::kFp16 && !fuses))) {
    precision_ = Precision::kFp32;
    context_.warn(std::string(properties_.name) +
                  " has no TF32, which came with Ampere, so it computes in fp32");
  }
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  stream_.reset(stream);
}

bool Device::fuses(int width, bool is_split, const std::function<double()>& error) const {
  // Ten times what rounding gives. A wrong layout gives about 1, and a lost low half 3e-4.
  const double limit = is_split ? 1e-5 : 1e-2;
  if (!fuses_ || checked_.contains({width, is_split})) return fuses_;
  fuses_ = error() <= limit;
  checked_.emplace(width, is_split);
  if (!fuses_)
    context_.warn("the fused kernels of width " + std::to_string(width) +
                  " disagree with the plain ones on " + properties_.name +
                  ", so it goes on as with ⟦kernels=cublas⟧; please report this");
  return fuses_;
}

void Device::open_blas() const {
  if (blas_) return;
  const BlasLibrary& blas = blas_library();
  // With a workspace of ours, cuBLAS allocates nothing inside a graph. This is NVIDIA's size for Hopper on.
  constexpr std::size_t kWorkspaceBytes = std::size_t{32} << 20U;
  void* workspace = nullptr;
  check(cudaMalloc(&workspace, kWorkspaceBytes), "allocating the workspace of cuBLAS");
  workspace_.reset(workspace);
  decltype(blas_) handle(blas_handle(device_), {device_});
  check(blas.set_stream(handle.get(), stream()),
        "taking the stream");  // resets the workspace, so it comes first
  check(blas.set_workspace(handle.get(), workspace, kWorkspaceBytes), "taking the workspace");
  blas_ = std::move(handle);
}

void Device::SpareBlas::operator()(cublasContext* handle) const {
  const std::lock_guard lock(spare_handles().mutex);
  spare_handles().by_device.emplace(device, handle);
}

void Device::synchronise() const { check(cudaStreamSynchronize(stream()), "running kernels"); }

// cuBLAS is column-major, so it sees each of our matrices transposed, and computes c^T = b^T a^T.
void Device::multiply(Matrix a, Matrix b, Index rows, Index columns, Index depth, float* c, bool add,
                      bool tf32) const {
  if (rows > INT_MAX || depth > INT_MAX) throw std::runtime_error("a batch has too many rows for cuBLAS");
  open_blas();
  check(blas_library().set_math_mode(blas_.get(), tf32 ? CUBLAS_TF32_TENSOR_OP_MATH : CUBLAS_DEFAULT_MATH),
        "setting the precision");
  const float one = 1;
  const float keep = add ? 1 : 0;
  const auto operation = [](Matrix matrix) { return matrix.transposed ? CUBLAS_OP_T : CUBLAS_OP_N; };
  check(blas_library().sgemm(blas_.get(), operation(b), operation(a), static_cast<int>(columns),
                             static_cast<int>(rows), static_cast<int>(depth), &one, b.data, b.stride, a.data,
                             a.stride, &keep, c, static_cast<int>(columns)),
        "multiplying matrices");
}

Scope::Scope(const Device& gpu, const char* name) {
  check(cudaSetDevice(gpu.device()), "selecting the GPU");
  nvtxRangePushA(name);
}

Scope::~Scope() { nvtxRangePop(); }

Graph::Graph(const Device& gpu, const std::function<void()>& work)
    : stream_(gpu.stream()), executable_(nullptr, {gpu.device()}) {
  check(cudaStreamBeginCapture(stream_, cudaStreamCaptureModeThreadLocal), "starting to record a graph");
  std::exception_ptr failure;
  try {
    work();
  } catch (...) {
    failure = std::current_exception();  // the stream must leave capture first
  }
  cudaGraph_t recorded = nullptr;
  const cudaError_t status = cudaStreamEndCapture(stream_, &recorded);
  const Owned<CUgraph_st, cudaGraphDestroy> graph(recorded, {gpu.device()});
  if (failure) {
    has_failed(status);
    std::rethrow_exception(failure);
  }
  check(status, "recording a graph");
  cudaGraphExec_t executable = nullptr;
  check(cudaGraphInstantiateWithFlags(&executable, recorded, 0), "preparing a graph");
  executable_.reset(executable);
}

void Graph::replay() const { check(cudaGraphLaunch(executable_.get(), stream_), "launching a graph"); }

Event::Event(const Device& gpu) : event_(nullptr, {gpu.device()}) {
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming), "creating an event");
  event_.reset(event);
  check(cudaEventRecord(event, gpu.stream()), "recording an event");
}

bool Event::has_happened() const {
  const cudaError_t status = cudaEventQuery(event_.get());
  if (status != cudaErrorNotReady) check(status, "running kernels");
  return !has_failed(status);
}

}  // namespace varclock::cuda
