#include "host/model/conditional/anchor.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {

double Normal::variance(int j) const {
  return std::inner_product(factor[j].begin(), factor[j].begin() + j + 1, factor[j].begin(), 0.0);
}

void Normal::scale(int j, double by) {
  for (int i = 0; i <= j; ++i) factor[j][i] *= by;
}

double Normal::log_determinant() const {
  double sum = 0;
  for (int j = 0; j < dims; ++j) sum += std::log(factor[j][j]);
  return sum;
}

void Normal::whiten(std::span<const double> y, float* u) const {
  constexpr double kFarthest = 1e6;  // keeps every row's flow finite
  for (int j = 0; j < dims; ++j) {
    double rest = y[j] - mean[j];
    for (int i = 0; i < j; ++i) rest -= factor[j][i] * u[i];
    u[j] = static_cast<float>(std::clamp(rest / factor[j][j], -kFarthest, kFarthest));
  }
}

void Normal::colour(const float* u, double* y) const {
  for (int j = 0; j < dims; ++j) y[j] = std::inner_product(u, u + j + 1, factor[j].begin(), mean[j]);
}

void Anchor::evaluate(std::span<const double> features, Normal& normal) const {
  Basis::Values values;
  basis.evaluate(features, values);
  const auto sum = [&](const std::vector<double>& function) {
    return std::transform_reduce(function.begin(), function.end(), values.begin(), 0.0);
  };
  const auto deviation = [&](const std::vector<double>& function) {
    return std::exp(std::clamp(sum(function), -400.0, 400.0) / 2);
  };
  normal.dims = static_cast<int>(coordinates.size());
  for (int j = 0; j < normal.dims; ++j) {
    const AnchorCoordinate& own = coordinates[j];
    const double spread = deviation(own.log_variance);
    normal.mean[j] = sum(own.trend) + spread * sum(own.offset);
    for (int i = 0; i < j; ++i) normal.factor[j][i] = sum(own.on_earlier[i]);
    normal.factor[j][j] = deviation(own.log_own_variance);
    normal.scale(j, spread);
  }
}

}  // namespace varclock
