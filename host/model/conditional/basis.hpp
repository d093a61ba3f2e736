// The functions of the conditions of which a polynomial anchor is made.
#pragma once

#include "host/model/conditional/condition_scale.hpp"
#include "kernels/backend.hpp"

namespace varclock {

// First the trends: a constant, each logarithmic condition itself, in which a mean is often linear, and each
// input. Then products of Legendre polynomials in the inputs, by rising degree. Saved anchors depend on this
// order.
class Basis {
 public:
  static constexpr int kMostPolynomials = 170;
  static_assert(kMostPolynomials + kMaxRowConditions <= math::kLargestBasis);

  Basis() : Basis(std::vector<ConditionScale>()) {}
  explicit Basis(std::vector<ConditionScale> scales);

  const std::vector<ConditionScale>& scales() const { return scales_; }
  int size() const { return static_cast<int>(products_.size() + plain_.size()); }
  int trends() const { return static_cast<int>(1 + plain_.size()) + input_count(scales_); }
  bool is_plain(int function) const { return function >= 1 && function <= std::ssize(plain_); }
  int degree(int function) const;
  // `values` is [row][function], for coefficients that are [function][size], or else for the basis itself.
  void evaluate(Backend& backend, std::span<const double> features, std::span<const double> coefficients,
                std::span<double> values) const;
  // Adds to the gradient along the features, from that along those values.
  void pull_back(Backend& backend, std::span<const double> features, std::span<const double> coefficients,
                 std::span<const double> by_values, std::span<double> by_features) const;

 private:
  // [row][trend]
  Scratch<double> trends_of(const Context& context, std::span<const double> features, Index rows) const;

  struct Factor {
    int input, power;
    bool operator==(const Factor&) const = default;
  };
  std::vector<ConditionScale> scales_;
  std::vector<std::vector<Factor>> products_;  // each by rising input
  std::vector<int> plain_;
  std::vector<math::BasisStep> steps_;
};

}  // namespace varclock
