// sigma^2 = sin^2(pi tau / 2).
#pragma once

#include <cmath>
#include <numbers>

#include "host/transport/law.hpp"

namespace varclock {

class CosineLaw final : public VarianceLaw {
 public:
  double variance(double tau) const override { return std::pow(std::sin(std::numbers::pi / 2 * tau), 2); }
  double rate(double tau) const override { return std::numbers::pi / 2 * std::sin(std::numbers::pi * tau); }
  LawSpec spec() const override { return {"cosine"}; }
};

}  // namespace varclock
