// The density of the mixture that kernels/math/step_mixture.hpp draws from.
#pragma once

#include "host/model/paths/placed_paths.hpp"

namespace varclock {

class StepDensity {
 public:
  // With no outputs it is the anchor's.
  StepDensity(const StepNetwork& network, int dims, const Innovation& observed,
              std::span<const float> outputs);

  // Of the innovation.
  double log_density() const { return log_density_; }
  // Of minus that, along the outputs.
  void gradient(std::span<float> along) const;
  // The chance of a lower value of one coordinate, given those before it.
  double chance_below(int j) const;

 private:
  struct Part {
    float prior = 0, posterior = 0;
    math::AxisValues rest{}, u{}, spread{};
  };

  math::StepLimits limits_;
  int dims_;
  float scale_;
  std::span<const float> outputs_;
  std::array<Part, math::kStepParts + 1> parts_;  // the anchor is the first
  int count_;
  double log_density_;
};

}  // namespace varclock
