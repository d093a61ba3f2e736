// What the conditions of a model from `train` come to, as a Setting has it, but with the derivatives and with
// no allocation.
#pragma once

#include "host/model/scheduled/model.hpp"
#include "kernels/math/dual.hpp"

namespace varclock {

// Tangents are along the law's progress: its variance, or the time where the columns' laws differ in shape.
struct Instant {
  using Changing = math::Dual<double>;

  double variance = 0;  // which names the level of the flow
  double k0 = 0;
  std::array<Changing, kMaxDims> axis_variances, scales;
  std::array<double, kMaxDims> origins, speeds;
  double progress_by_time = 0, progress_by_tau_c = 0;
};

// The problem must outlive it.
class Clockwork {
 public:
  explicit Clockwork(const Problem& problem);

  int conditions() const { return conditions_; }
  // Refuses a value that the model does not serve.
  void set(std::span<const double> place, Instant& instant) const;

  void to_model(const Instant& instant, const double* row, float* point) const;
  void to_user(const Instant& instant, const double* point, double* row) const;

  // In the model's units.
  struct Density {
    double log;
    std::array<double, kMaxDims> by_point;
    double by_progress, by_k0;
  };
  // The same in the user's. The last two may be null.
  void finish(const Instant& instant, const double* row, const Density& density, double& log, double* by_row,
              double* by_conditions) const;

 private:
  const Problem& problem_;
  const Frame& frame_ = problem_.entrance().frame();
  int dims_ = frame_.dims(), conditions_;
  bool has_k0_ = problem_.entrance().is_student_t(),
       has_several_shapes_ = problem_.medium().has_several_shapes();
  std::array<double, kMaxDims> growths_{};
};

}  // namespace varclock
