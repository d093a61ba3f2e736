// The embeddings and the FiLM layer on the CPU.
#pragma once

#include <span>
#include <vector>

#include "kernels/cpu/aligned.hpp"
#include "kernels/cpu/machine.hpp"
#include "kernels/cpu/network_kernels.hpp"

namespace varclock::cpu {

class Film {
 public:
  Film(const Machine& machine, const NetworkShape& net)
      : threads_(machine.threads), kernels_(machine.network), net_(net) {}

  // With a direction for each group, computes the derivative along them instead.
  void forward(const float* weights, std::span<const Conditions> levels,
               std::span<const ConditionVector> along = {});
  // Spoils folded_gradient.
  void backward(const float* weights, float* folded_gradient, float* gradient);

  const float* folded() const { return folded_.data(); }  // [level][film_size]
  std::span<const Conditions> groups() const { return levels_; }
  int levels() const { return static_cast<int>(levels_.size()); }

 private:
  Threads threads_;
  const NetworkKernels& kernels_;
  NetworkShape net_;
  std::vector<Conditions> levels_;
  Floats embeddings_, film_, folded_, feature_gradient_;
};

}  // namespace varclock::cpu
