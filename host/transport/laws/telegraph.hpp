// Ballistic, then diffusive: sigma^2 is proportional to tau - tau_c (1 - exp(-tau / tau_c)).
#pragma once

#include <cmath>

#include "host/transport/law.hpp"

namespace varclock {

// exp(-u) less the first `terms` terms of its series. Summing the rest avoids the cancellation at small u.
inline double exp_remainder(double u, int terms) {
  double term = 1;
  double head = 0;
  for (int k = 1; k <= terms; ++k) {
    head += term;
    term *= -u / k;
  }
  if (u > 2) return std::exp(-u) - head;
  double tail = 0;
  for (int k = terms + 1; k < terms + 30; ++k) {
    tail += term;
    term *= -u / k;
  }
  return tail;
}

class TelegraphLaw final : public VarianceLaw {
 public:
  explicit TelegraphLaw(double tau_c) : tau_c_(tau_c), norm_(exp_remainder(1 / tau_c, 2)) {}

  double variance(double tau) const override { return exp_remainder(tau / tau_c_, 2) / norm_; }
  double rate(double tau) const override { return -std::expm1(-tau / tau_c_) / (tau_c_ * norm_); }
  LawSpec spec() const override { return {"telegraph", tau_c_}; }

  double tau_c() const { return tau_c_; }
  // d sigma^2 / d ln tau_c, at fixed tau
  double sensitivity(double tau) const { return variance(tau) * rate(1) - tau * rate(tau); }
  // Of the telegraph process that has this variance.
  double flip_rate() const { return 1 / (2 * tau_c_); }
  double speed() const { return 1 / (tau_c_ * std::sqrt(2 * norm_)); }

 private:
  double tau_c_, norm_;
};

}  // namespace varclock
