// Test particles on the CPU.
#include "kernels/cpu/backend.hpp"
#include "kernels/cpu/parallel.hpp"

namespace varclock::cpu {
namespace {

class CpuTracer final : public Tracer {
 public:
  CpuTracer(const FieldGrid& grid, std::span<const float> values) : grid_(grid), values_(values.data()) {}

  void advance(std::span<TestParticle> particles, const BorisStep& step, Index steps) override {
    // One particle's steps depend on each other. Taking a few particles in turn lets them overlap.
    parallel_pieces(std::ssize(particles), 64, [&](Index begin, Index end) {
      const FieldGrid grid = grid_;
      for (Index n = 0; n < steps; ++n) {
        for (Index i = begin; i < end; ++i) math::boris_step(grid, values_, step, particles[i]);
      }
    });
  }

 private:
  FieldGrid grid_;
  const float* values_;
};

}  // namespace

std::unique_ptr<Tracer> make_tracer(const FieldGrid& grid, std::span<const float> values) {
  return std::make_unique<CpuTracer>(grid, values);
}

}  // namespace varclock::cpu
