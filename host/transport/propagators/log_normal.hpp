// A normal kick with a log-normal amplitude (Castaing, Gagne and Hopfinger, 1990). It keeps the variance law,
// and gives the marginal any kurtosis at or above the Gaussian propagator's. All coordinates share the
// amplitude.
#pragma once

#include "host/base/curve.hpp"
#include "host/transport/propagator.hpp"

namespace varclock {

class LogNormalPropagator : public Propagator {
 public:
  double kurtosis(double variance, const Moments& entrance) const override;
  Mixture displacement(double variance, const Moments& entrance) const override;
  double extent(double variance, const Moments& entrance) const override;
  void describe(double variance, const Moments& entrance, Level& level) const override;
  void check(const Moments& entrance) const override;
  bool has_fine_structure() const override { return true; }

 protected:
  virtual double marginal_kurtosis(double variance, const Moments& entrance) const = 0;

 private:
  double spread(double variance, const Moments& entrance) const;
};

// Independent kicks like the entrance: the kurtosis falls as 1/N.
class KicksPropagator final : public LogNormalPropagator {
  double marginal_kurtosis(double variance, const Moments& entrance) const override {
    return entrance.kurtosis * entrance.variance / (entrance.variance + variance);
  }
};

// Each particle keeps its own diffusivity: the kurtosis stays.
class PersistentPropagator final : public LogNormalPropagator {
  double marginal_kurtosis(double /*variance*/, const Moments& entrance) const override {
    return entrance.kurtosis;
  }
};

// Follows a measured kurtosis.
class TablePropagator final : public LogNormalPropagator {
 public:
  TablePropagator(const PropagatorSpec& spec, const Clock& clock);
  void check(const Moments& entrance) const override;
  bool depends_on_clock() const override { return true; }

 private:
  struct Rows {
    std::vector<double> times, variances, kurtoses;
  };
  static Rows rows_of(const PropagatorSpec& spec, const Clock& clock);
  double marginal_kurtosis(double variance, const Moments& entrance) const override;

  Rows rows_;
  Curve curve_;
};

}  // namespace varclock
