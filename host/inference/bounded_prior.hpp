// A prior on the model's own scale, within the range where the model can be evaluated.
#pragma once

#include "host/inference/prior.hpp"
#include "host/model/likelihood.hpp"

namespace varclock {

class BoundedPrior {
 public:
  // Refuses one that has no weight there.
  BoundedPrior(const Prior& prior, FitParameter parameter);
  // Uniform over the trained range.
  explicit BoundedPrior(const FitParameter& parameter);

  const FitParameter& parameter() const { return parameter_; }
  double low() const { return low_; }
  double high() const { return high_; }
  // The share of the whole prior that lies in that range.
  double mass() const { return mass_; }
  // Whether the model's range, and not the user, has ended it on this side, which is -1 or 1.
  bool is_cut(int side) const;

  double quantile(double share) const;
  // Up to a constant. It is -infinity outside.
  double log_density(double point) const;

 private:
  // A value as a share of the uniform's range, or as a normal score.
  double standard(double value) const;

  Prior prior_;
  FitParameter parameter_;
  double low_, high_;
  double first_, last_;  // the standard values of those
  double mass_;
  bool is_default_ = false;
};

}  // namespace varclock
