// A kick of any fixed shape: sigma Q(epsilon), with epsilon standard normal and Q the shape's quantile there.
// Q is linear between the nodes of a table, with a mean of 0 and a variance of 1. Each coordinate has its
// own.
#pragma once

#include "host/base/samples.hpp"
#include "host/transport/propagator.hpp"

namespace varclock {

// From draws in one column, in any units.
PropagatorSpec propagator_of_draws(const Samples& draws);

class DrawnPropagator final : public Propagator {
 public:
  explicit DrawnPropagator(const PropagatorSpec& spec);

  double kurtosis(double /*variance*/, const Moments& /*entrance*/) const override { return kurtosis_; }
  Mixture displacement(double variance, const Moments& entrance) const override;
  double extent(double variance, const Moments& entrance) const override;
  void describe(double variance, const Moments& entrance, Level& level) const override;
  bool is_isotropic() const override { return false; }

 private:
  KickQuantiles quantiles_{};
  double kurtosis_;
};

}  // namespace varclock
