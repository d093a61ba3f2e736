// Test particles on the device. Texture filtering would be faster, but its weights have only 8 bits.
#include "kernels/cuda/device_array.hpp"
#include "kernels/cuda/launch.cuh"
#include "kernels/cuda/parts.hpp"

namespace varclock::cuda {

// A particle stays in registers through all of its steps.
__global__ void push_particles(FieldGrid grid, const float* __restrict__ values, BorisStep step, Index steps,
                               Index count, TestParticle* __restrict__ particles) {
  const Index i = thread_index();
  if (i >= count) return;
  TestParticle particle = particles[i];
  for (Index n = 0; n < steps; ++n) math::boris_step(grid, values, step, particle);
  particles[i] = particle;
}

namespace {

class CudaTracer final : public Tracer {
 public:
  CudaTracer(std::shared_ptr<Device> gpu, const FieldGrid& grid, std::span<const float> values)
      : gpu_(std::move(gpu)), grid_(grid), values_(*gpu_, values), particles_(*gpu_) {}

  void advance(std::span<TestParticle> particles, const BorisStep& step, Index steps) override {
    const Scope scope(*gpu_, "push test particles");
    particles_.upload(particles);
    launch(*gpu_, push_particles, threads_for(particles_.size()), grid_, values_.data(), step, steps,
           particles_.size(), particles_.data());
    particles_.download(particles.data());
  }

 private:
  std::shared_ptr<Device> gpu_;
  FieldGrid grid_;
  DeviceFloats values_;
  DeviceArray<TestParticle> particles_;
};

}  // namespace

std::unique_ptr<Tracer> make_tracer(std::shared_ptr<Device> gpu, const FieldGrid& grid,
                                    std::span<const float> values) {
  return std::make_unique<CudaTracer>(std::move(gpu), grid, values);
}

}  // namespace varclock::cuda
