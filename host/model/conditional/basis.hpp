// The functions of the conditions of which a polynomial anchor is made.
#pragma once

#include <array>

#include "host/model/conditional/condition_scale.hpp"
#include "kernels/math/layout.hpp"

namespace varclock {

// First the trends: a constant, each logarithmic condition itself, in which a mean is often linear, and each
// input. Then products of Legendre polynomials in the inputs, by rising degree. Saved anchors depend on this
// order.
class Basis {
 public:
  static constexpr int kMostPolynomials = 170;
  using Values = std::array<double, kMostPolynomials + kMaxRowConditions>;

  Basis() : Basis(std::vector<ConditionScale>()) {}
  explicit Basis(std::vector<ConditionScale> scales);

  const std::vector<ConditionScale>& scales() const { return scales_; }
  int size() const { return static_cast<int>(products_.size() + plain_.size()); }
  int trends() const { return static_cast<int>(1 + plain_.size()) + input_count(scales_); }
  bool is_plain(int function) const { return function >= 1 && function <= std::ssize(plain_); }
  int degree(int function) const;
  // Beyond the margin only the trends go on growing.
  void evaluate(std::span<const double> features, Values& values) const;

 private:
  struct Factor {
    int input, power;
  };
  std::vector<ConditionScale> scales_;
  std::vector<std::vector<Factor>> products_;  // each by rising input
  std::vector<int> plain_;
};

}  // namespace varclock
