// sigma^2 = tau^alpha. The linear law has alpha = 1, and the Karras schedule alpha = 7.
#pragma once

#include <cmath>
#include <utility>

#include "host/transport/law.hpp"

namespace varclock {

class PowerLaw final : public VarianceLaw {
 public:
  PowerLaw(double alpha, LawSpec spec) : alpha_(alpha), spec_(std::move(spec)) {}

  double variance(double tau) const override { return std::pow(tau, alpha_); }
  double rate(double tau) const override { return alpha_ * std::pow(tau, alpha_ - 1); }
  LawSpec spec() const override { return spec_; }

 private:
  double alpha_;
  LawSpec spec_;
};

}  // namespace varclock
