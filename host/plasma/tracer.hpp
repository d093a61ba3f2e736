// Test particles in a magnetic field that stays on the device.
#pragma once

#include "kernels/backend.hpp"

namespace varclock {

class Tracer {
 public:
  // The back end and the values must outlive this.
  Tracer(Backend& backend, const FieldGrid& grid, std::span<const float> values)
      : jobs_(backend.jobs()), grid_(grid), values_(values), kept_(jobs_.keep(std::as_bytes(values))) {}

  // For `turns`, see math::Tracing.
  void advance(std::span<TestParticle> particles, const BorisStep& step, Index steps,
               float* turns = nullptr) {
    jobs_.run(math::Tracing{std::ssize(particles), particles.data(), grid_, values_.data(),
                            std::ssize(values_), step, steps, turns});
  }

 private:
  Jobs& jobs_;
  FieldGrid grid_;
  std::span<const float> values_;
  Jobs::Kept kept_;
};

}  // namespace varclock
