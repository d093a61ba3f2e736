#include "kernels/cuda/backend.hpp"

#include "kernels/cuda/blas_library.hpp"
#include "kernels/cuda/device.hpp"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {
namespace {

std::string describe(const cudaDeviceProp& device) {
  return std::string(device.name) + ", sm_" + std::to_string(10 * device.major + device.minor) + ", " +
         std::to_string(device.totalGlobalMem >> 20U) + " MiB";
}

std::string dotted(int version) {
  return version == 0 ? "none" : std::to_string(version / 1000) + "." + std::to_string(version % 1000 / 10);
}

class CudaBackend final : public Backend {
 public:
  CudaBackend(int device, Precision precision, const Context& surroundings, bool fused)
      : Backend(surroundings), gpu_(std::make_shared<Device>(device, precision, fused, surroundings)) {
    const Scope scope(*gpu_, "probe");
    probe(*gpu_);
    if (!fused) gpu_->open_blas();
  }

  std::string name() const override {
    return "cuda:" + std::to_string(gpu_->device()) + " (" + describe(gpu_->properties()) +
           (gpu_->fuses() ? ", fused" : ", cublas") +
           std::array{", fp32)", ", tf32)", ", fp16)"}[static_cast<int>(gpu_->precision())];
  }

  std::string identity() const override {
    return {std::begin(gpu_->properties().uuid.bytes), std::end(gpu_->properties().uuid.bytes)};
  }

  std::unique_ptr<Training> score_training(TrainingPlan plan, std::span<const Member> members) override {
    const Scope scope(*gpu_, "set up training");
    return make_training(gpu_, std::move(plan), members);
  }
  std::unique_ptr<Training> regression(const RegressionPlan& plan, const TrainingState& state) override {
    const Scope scope(*gpu_, "set up training");
    return make_regression(gpu_, plan, state);
  }

  std::unique_ptr<Training> head_training(const NetworkShape& net, const math::AnyHead& head,
                                          std::span<const Member> members) override {
    const Scope scope(*gpu_, "set up training");
    return make_head_training(gpu_, net, head, members);
  }
  std::unique_ptr<ShapeFlow> shape_flow(const NetworkShape& net, std::span<const float> weights) override {
    const Scope scope(*gpu_, "set up flow");
    return make_shape_flow(gpu_, net, weights);
  }
  std::unique_ptr<ShapeMap> shape_map(const NetworkShape& net, int dims,
                                      std::span<const float> weights) override {
    const Scope scope(*gpu_, "set up map");
    return make_shape_map(gpu_, net, dims, weights);
  }
  std::unique_ptr<Flow> flow(const FlowPlan& plan) override {
    const Scope scope(*gpu_, "set up flow");
    return make_flow(gpu_, plan);
  }
  std::unique_ptr<Rollout> rollout(const NetworkShape& net, std::span<const float> weights) override {
    const Scope scope(*gpu_, "set up paths");
    return make_rollout(gpu_, net, weights);
  }
  Jobs& jobs() override { return *jobs_; }
  void sort(std::span<double> values) override {
    const Scope scope(*gpu_, "sort");
    sort_on_device(*gpu_, values);
  }

 private:
  std::shared_ptr<Device> gpu_;
  std::shared_ptr<Jobs> jobs_ = make_jobs(gpu_);
};

}  // namespace

Survey survey() {
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (has_failed(status) || count == 0) {
    int driver = 0;  // stays 0 without one
    const bool has_driver = cudaDriverGetVersion(&driver) == cudaSuccess && driver > 0;
    return {{},
            std::string("no GPU can be used (") + cudaGetErrorString(status) +
                "); it needs an NVIDIA GPU, Turing or later, and a driver for CUDA " +
                dotted(CUDART_VERSION) + ", which nvidia-smi shows" +
                (has_driver ? "; this one is for " + dotted(driver) : ""),
            has_driver && status != cudaErrorNoDevice && status != cudaSuccess};
  }
  Survey found;
  for (int device = 0; device < count; ++device) {
    cudaDeviceProp properties{};
    check(cudaGetDeviceProperties(&properties, device), "reading a GPU's properties");
    found.devices.push_back(describe(properties));
  }
  return found;
}

std::string versions() {
  int driver = 0;
  check(cudaDriverGetVersion(&driver), "reading the driver's version");
  std::string text = "runtime " + dotted(CUDART_VERSION) + ", driver " + dotted(driver) + ", cuBLAS ";
  try {
    int major = 0;
    int minor = 0;
    check(blas_library().get_property(MAJOR_VERSION, &major), "reading its version");
    check(blas_library().get_property(MINOR_VERSION, &minor), "reading its version");
    return text + std::to_string(major) + "." + std::to_string(minor);
  } catch (const std::runtime_error& error) {
    return text + "none (" + error.what() + ")";
  }
}

std::unique_ptr<Backend> make_backend(int device, Precision precision, const Context& context, bool fused) {
  return std::make_unique<CudaBackend>(device, precision, context, fused);
}

}  // namespace varclock::cuda
