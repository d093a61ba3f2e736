// A transport problem, and its closed forms. These are for checking a trained model, and for its terminal
// distribution. They never stand in for its output.
#pragma once

#include <memory>

#include "host/transport/entrance.hpp"
#include "host/transport/kernel.hpp"

namespace varclock {

class Problem {
 public:
  Problem(Entrance entrance, Clock clock, KernelSpec kernel = {});
  // With a Student-t entrance, whose variance is in the user's units.
  static Problem student_t(KurtosisSet k0, const Clock& clock, double variance = 0.08,
                           KernelSpec kernel = {});
  static Problem from_samples(const Samples& samples, const Clock& clock, KernelSpec kernel = {});

  const Entrance& entrance() const { return entrance_; }
  const Clock& clock() const { return clock_; }
  const KernelSpec& kernel_spec() const { return kernel_spec_; }
  const TransportKernel& kernel() const { return *kernel_; }

  // Of one of the user's columns, in the user's units.
  Moments exact_moments(int column, double time, double k0) const;
  // The same column less the frame's origin, in the model's units, once `variance` has been added.
  Mixture exact_marginal(int column, double variance, double k0) const;

 private:
  Entrance entrance_;
  Clock clock_;
  KernelSpec kernel_spec_;
  std::shared_ptr<const TransportKernel> kernel_;
};

}  // namespace varclock
