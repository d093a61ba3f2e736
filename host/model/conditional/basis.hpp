// The functions of the conditions of which an anchor is made.
#pragma once

#include <array>

#include "host/model/conditional/condition_scale.hpp"
#include "kernels/math/layout.hpp"

namespace varclock {

// First the trends: a constant, each logarithmic condition itself, in which a mean is often linear, and each
// feature. Then products of Legendre polynomials in the features, by rising degree. Saved anchors depend on
// this order.
class Basis {
 public:
  static constexpr int kMostPolynomials = 170;
  using Values = std::array<double, kMostPolynomials + kMaxConditions>;

  explicit Basis(std::vector<ConditionScale> scales = {});

  const std::vector<ConditionScale>& scales() const { return scales_; }
  int size() const { return static_cast<int>(powers_.size() + plain_.size()); }
  int trends() const { return static_cast<int>(1 + plain_.size() + scales_.size()); }
  bool is_plain(int function) const { return function >= 1 && function <= std::ssize(plain_); }
  int degree(int function) const;
  // Beyond the margin only the trends go on growing.
  void evaluate(std::span<const double> features, Values& values) const;

 private:
  std::vector<ConditionScale> scales_;
  std::vector<std::array<std::uint8_t, kMaxConditions>> powers_;
  std::vector<int> plain_;
};

}  // namespace varclock
