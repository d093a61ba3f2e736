#include "host/transport/mixture.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "host/base/samples.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {
namespace {

template <class Function>
std::vector<double> evaluate_in_parallel(const Threads& threads, std::span<const double> x,
                                         Function function) {
  std::vector<double> values(x.size());
  threads.for_pieces(std::ssize(x), 64, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) values[i] = function(x[i]);
  });
  return values;
}

}  // namespace

Mixture::Mixture(std::vector<Component> components) : components_(std::move(components)) {
  std::erase_if(components_, [](const Component& c) { return c.weight < 1e-300; });
  double total = 0;
  for (const Component& c : components_) total += c.weight;
  for (Component& c : components_) {
    c.weight /= total;
    log_peaks_.push_back(std::log(c.weight) - 0.5 * std::log(2 * std::numbers::pi * c.variance));
  }
}

Mixture Mixture::student_t(double nu, double scale) {
  // The trapezoid rule in y = ln(chi^2 / nu) converges exponentially.
  const double step = std::min(0.3, 0.6 * std::sqrt(2 / nu));
  std::vector<Component> components;
  for (auto k = static_cast<int>(-30 / step); k * step < 4; ++k) {
    const double y = k * step;
    components.push_back({std::exp(nu / 2 * (y + 1 - std::exp(y))), 0, scale * scale * std::exp(-y)});
  }
  return Mixture(std::move(components));
}

Mixture Mixture::of_samples(std::span<const double> sorted, double resolution,
                            std::span<const double> weights) {
  std::vector<Component> components;
  for (auto first = sorted.begin(); first != sorted.end();) {
    const auto end = std::upper_bound(first + 1, sorted.end(), *first + resolution);
    const auto own = weights.empty() ? weights : weights.subspan(first - sorted.begin(), end - first);
    const Moments merged = moments_of({first, end}, own);
    components.push_back(
        {own.empty() ? static_cast<double>(end - first) : std::reduce(own.begin(), own.end()), merged.mean,
         std::max(0.0, merged.variance)});
    first = end;
  }
  return Mixture(std::move(components));
}

Mixture Mixture::convolve(const Mixture& other) const {
  std::vector<Component> product;
  for (const Component& a : components_) {
    for (const Component& b : other.components_) {
      product.push_back({a.weight * b.weight, a.mean + b.mean, a.variance + b.variance});
    }
  }
  return Mixture(std::move(product));
}

Mixture::Density Mixture::density(double x) const {
  const auto exponent = [&](std::size_t k) {
    const double distance = x - components_[k].mean;
    return log_peaks_[k] - 0.5 * distance * distance / components_[k].variance;
  };
  double largest = -HUGE_VAL;
  for (std::size_t k = 0; k < components_.size(); ++k) largest = std::max(largest, exponent(k));
  double sum = 0;
  double slope = 0;
  for (std::size_t k = 0; k < components_.size(); ++k) {
    const double relative = exponent(k) - largest;
    if (relative < -40) continue;
    const double share = std::exp(relative);
    sum += share;
    slope += share * (components_[k].mean - x) / components_[k].variance;
  }
  return {largest + std::log(sum), slope / sum};
}

std::vector<double> Mixture::log_density(std::span<const double> x, const Threads& threads) const {
  const auto direct = [&](double at) { return density(at).log_density; };
  const double scale = std::sqrt(second_moment());
  double reach = 1;
  for (const double at : x) reach = std::max(reach, std::abs(at) / scale);
  const double half_range = 1.05 * std::asinh(std::min(reach, extent() / scale));
  const auto exact_at = [&](double u) { return direct(scale * std::sinh(u)); };

  for (int knots = 1024; Index{knots} * 4 < std::ssize(x); knots *= 4) {
    const double spacing = 2 * half_range / (knots - 1);
    const std::vector<double> table =
        evaluate_in_parallel(threads, linear_spaced(-half_range, half_range, knots), exact_at);
    const auto stencil = [&](double u) { return math::cubic_stencil((u + half_range) / spacing, knots); };
    // Each cell is checked at its middle. Points in a cell that fails are computed directly.
    const std::vector<double> errors = evaluate_in_parallel(
        threads, linear_spaced(spacing / 2 - half_range, half_range - spacing / 2, knots - 1),
        [&](double u) { return std::abs(math::interpolate(stencil(u), table.data()) - exact_at(u)); });
    const auto is_tabulated = [&](double u) {
      return std::abs(u) < half_range - 2 * spacing && errors[stencil(u).first + 1] < 1e-6;
    };
    if (std::count_if(x.begin(), x.end(), [&](double at) { return !is_tabulated(std::asinh(at / scale)); }) >
        Index{knots} * 8)
      continue;
    return evaluate_in_parallel(threads, x, [&](double at) {
      const double u = std::asinh(at / scale);
      return is_tabulated(u) ? math::interpolate(stencil(u), table.data()) : direct(at);
    });
  }
  return evaluate_in_parallel(threads, x, direct);
}

double Mixture::tail(double x, double side) const {
  double mass = 0;
  for (const Component& c : components_) {
    const double distance = side * (x - c.mean);
    if (distance * distance < 100 * c.variance) {
      mass += c.weight * 0.5 * std::erfc(distance / std::sqrt(2 * c.variance));
    } else if (distance < 0 || (distance == 0 && side < 0)) {
      mass += c.weight;
    }
  }
  return mass;
}

double Mixture::second_moment() const {
  double sum = 0;
  for (const Component& c : components_) sum += c.weight * (c.variance + c.mean * c.mean);
  return sum;
}

double Mixture::extent() const {
  double fourth = 0;
  const auto share = [](const Component& c) { return c.weight * std::pow(c.variance + c.mean * c.mean, 2); };
  for (const Component& c : components_) fourth += share(c);
  double extent = 0;
  for (const Component& c : components_) {
    if (share(c) > 1e-12 * fourth) extent = std::max(extent, std::abs(c.mean) + 7 * std::sqrt(c.variance));
  }
  return extent;
}

}  // namespace varclock
