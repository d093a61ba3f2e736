#include "host/model/conditional/basis.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {
namespace {

constexpr int kMostDegree = 12;

}  // namespace

Basis::Basis(std::vector<ConditionScale> scales) : scales_(std::move(scales)), products_(1) {
  std::vector<Index> levels;  // of each input; a polynomial of that degree says nothing new
  for (const ConditionScale& scale : scales_)
    levels.insert(levels.end(), scale.inputs(), scale.labels.empty() ? std::ssize(scale.levels) : 2);
  // Each product of one degree comes once from the last degree's, by raising no input before its last.
  for (std::size_t first = 0, degree = 1; degree <= kMostDegree; ++degree) {
    const std::size_t end = products_.size();
    for (std::size_t lower = first; lower < end && products_.size() <= kMostPolynomials; ++lower) {
      const int last = lower == 0 ? 0 : products_[lower].back().input;
      for (auto input = static_cast<int>(levels.size()) - 1; input >= last; --input) {
        std::vector<Factor> raised = products_[lower];
        if (raised.empty() || input > last) raised.push_back({input, 0});
        if (++raised.back().power != levels[input]) products_.push_back(std::move(raised));
      }
    }
    if (products_.size() > kMostPolynomials) products_.resize(end);
    first = end;
  }
  for (int c = 0; c < std::ssize(scales_); ++c) {
    if (scales_[c].knee > 0 && scales_[c].levels.empty()) plain_.push_back(c);
  }
}

int Basis::degree(int function) const {
  if (function < trends()) return std::min(function, 1);
  int sum = 0;
  for (const Factor& factor : products_[function - plain_.size()]) sum += factor.power;
  return sum;
}

void Basis::evaluate(std::span<const double> features, Values& values) const {
  std::array<std::array<double, kMostDegree + 1>, kMaxConditionInputs> legendre;
  const int end_of_trends = trends();
  const int highest = degree(size() - 1);
  values[0] = 1;
  for (int f = 1; const int c : plain_) {
    const ConditionScale& scale = scales_[c];
    values[f++] = (scale.value(features[c]) - scale.value(0)) / (scale.value(1) - scale.value(0));
  }
  each_input(scales_, features, [&](int input, double value) {
    values[end_of_trends - 1 - input] = value;
    const double x = std::clamp(value, -kFeatureMargin, kFeatureMargin);
    auto& p = legendre[input];
    p[0] = 1;
    p[1] = x;
    for (int n = 2; n <= highest; ++n) p[n] = ((2 * n - 1) * x * p[n - 1] - (n - 1) * p[n - 2]) / n;
  });
  for (int f = end_of_trends; f < size(); ++f) {
    values[f] = 1;
    for (const Factor& factor : products_[f - plain_.size()])
      values[f] *= legendre[factor.input][factor.power];
  }
}

}  // namespace varclock
