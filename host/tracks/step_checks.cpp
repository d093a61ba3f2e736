#include "host/tracks/step_checks.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/uncertainty.hpp"

namespace varclock {
namespace {

constexpr double kAlarmChance = 2e-4;

// A few long tracks are cut into pieces, whose scatter gives the error.
std::vector<std::uint64_t> pieces_of(const Samples& steps) {
  const Index longest = std::max<Index>(100, steps.rows() / 30);
  std::vector<std::uint64_t> pieces(steps.rows());
  for (Index i = 1, start = 0; i < steps.rows(); ++i) {
    if (steps.groups[i] != steps.groups[i - 1] || i - start >= longest) start = i;
    pieces[i] = start;
  }
  return pieces;
}

bool mean_is_beyond_chance(const std::vector<double>& terms, const Samples& steps) {
  const Uncertainty error = error_of_mean(terms, pieces_of(steps));
  return error.variance > 0 && std::abs(moments_of(terms).mean) > error.bound(kAlarmChance);
}

}  // namespace

bool looks_wrapped(std::span<const double> steps, double extent) {
  const auto between = [&](double low, double high) {
    return std::ranges::count_if(steps, [&](double step) {
      return std::abs(step) >= low * extent && std::abs(step) <= high * extent;
    });
  };
  return between(0.7, 1) > 2 * between(0.35, 0.65) && 2 * between(0, 0.15) > std::ssize(steps);
}

bool has_unequal_axes(const Samples& steps) {
  constexpr double kLeastRatio = 1.2;
  std::vector<Moments> axes(steps.dims());
  for (int j = 0; j < steps.dims(); ++j) axes[j] = moments_of(steps.column(j));
  const auto [least, most] = std::ranges::minmax_element(axes, {}, &Moments::variance);
  if (!(most->variance > kLeastRatio * least->variance)) return false;
  std::vector<double> differences(steps.rows());
  for (Index i = 0; i < steps.rows(); ++i) {
    const auto square = [&](auto axis) {
      return std::pow(steps.values[i * steps.dims() + (axis - axes.begin())] - axis->mean, 2);
    };
    differences[i] = square(most) - square(least);
  }
  return mean_is_beyond_chance(differences, steps);
}

bool drifts(const Samples& steps, int column) {
  constexpr double kLeastDrift = 0.05;  // in standard deviations
  const std::vector<double> values = steps.column(column);
  const Moments moments = moments_of(values);
  return std::abs(moments.mean) > kLeastDrift * std::sqrt(moments.variance) &&
         mean_is_beyond_chance(values, steps);
}

}  // namespace varclock
