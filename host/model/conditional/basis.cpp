#include "host/model/conditional/basis.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {
namespace {

constexpr int kMostDegree = 12;

}  // namespace

Basis::Basis(std::vector<ConditionScale> scales) : scales_(std::move(scales)), powers_(1) {
  const int count = static_cast<int>(scales_.size());
  // Each product of one degree comes once from the last degree's, by raising no condition before its last.
  for (std::size_t first = 0, degree = 1; degree <= kMostDegree; ++degree) {
    const std::size_t end = powers_.size();
    for (std::size_t lower = first; lower < end; ++lower) {
      for (int c = count - 1; c >= 0; --c) {
        auto raised = powers_[lower];
        if (++raised[c] != scales_[c].levels.size()) powers_.push_back(raised);
        if (powers_[lower][c] > 0) break;
      }
    }
    if (powers_.size() > kMostPolynomials) powers_.resize(end);
    first = end;
  }
  for (int c = 0; c < count; ++c) {
    if (scales_[c].knee > 0 && scales_[c].levels.empty()) plain_.push_back(c);
  }
}

int Basis::degree(int function) const {
  if (function < trends()) return std::min(function, 1);
  const auto& powers = powers_[function - plain_.size()];
  return std::accumulate(powers.begin(), powers.end(), 0);
}

void Basis::evaluate(std::span<const double> features, Values& values) const {
  std::array<std::array<double, kMostDegree + 1>, kMaxConditions> legendre;
  for (std::size_t c = 0; c < features.size(); ++c) {
    const double x = std::clamp(features[c], -kFeatureMargin, kFeatureMargin);
    auto& p = legendre[c];
    p[0] = 1;
    p[1] = x;
    for (int n = 2; n <= kMostDegree; ++n) p[n] = ((2 * n - 1) * x * p[n - 1] - (n - 1) * p[n - 2]) / n;
  }
  int f = 0;
  values[f++] = 1;
  for (const int c : plain_) {
    const ConditionScale& scale = scales_[c];
    values[f++] = (scale.value(features[c]) - scale.value(0)) / (scale.value(1) - scale.value(0));
  }
  for (; f < size(); ++f) {
    const auto& powers = powers_[f - plain_.size()];
    values[f] = 1;
    for (std::size_t c = 0; c < features.size(); ++c)
      values[f] *= f < trends() && powers[c] == 1 ? features[c] : legendre[c][powers[c]];
  }
}

}  // namespace varclock
