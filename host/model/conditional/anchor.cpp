#include "host/model/conditional/anchor.hpp"

#include <algorithm>
#include <numbers>

#include "host/base/numerics.hpp"
#include "kernels/cpu/backend.hpp"

namespace varclock {
namespace {

// What one tail adds to the mean and to the mean square of g, over those of a normal.
std::pair<double, double> added_by(double knee) {
  std::pair<double, double> added;
  if (!std::isfinite(knee)) return added;
  const Quadrature rule = gauss_legendre(0, 12, 6);
  for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
    const double w = knee + rule.nodes[i];
    const double g = knee + std::sinh(rule.nodes[i]);
    const double mass = rule.weights[i] * std::exp(-w * w / 2) / std::sqrt(2 * std::numbers::pi);
    added.first += mass * (g - w);
    added.second += mass * (g * g - w * w);
  }
  return added;
}

}  // namespace

Tails standard_tails(double lower, double upper) {
  const auto below = added_by(lower);
  const auto above = added_by(upper);
  const double mean = above.first - below.first;
  const double deviation = std::sqrt(1 + above.second + below.second - mean * mean);
  return {lower, upper, -mean / deviation, 1 / deviation};
}

std::vector<double> rest_of(const Masses& masses, std::vector<double> values) {
  std::erase_if(values, [&](double x) { return masses.holds(x); });
  return values;
}

const Margin& Anchor::margin(int j) const {
  static constexpr Margin kPlain;
  return margins.empty() ? kPlain : margins[j];
}

int Anchor::mass_count() const { return static_cast<int>(all_masses().size()); }

bool Anchor::is_discrete(std::span<const double> row) const {
  for (std::size_t j = 0; j < masses.size(); ++j) {
    if (masses[j].holds(row[j])) return true;
  }
  return has_counts();
}

NetworkShape Anchor::network_shape() const {
  return {math::first_coupling(dims(), dims()) + mass_count(), AnchorNetworks::kWidth, networks.blocks,
          input_count(basis.scales()), 0};
}

std::vector<math::AnchorCoordinateForm> Anchor::forms() const {
  std::vector<math::AnchorCoordinateForm> all;
  for (int j = 0, first = 0; j < dims(); first += all[j++].masses)
    all.push_back({margin(j), networks.units.empty() ? 0 : networks.origins[j],
                   networks.units.empty() ? 1 : networks.units[j], first,
                   static_cast<int>(masses[j].points.size()), masses[j].has_rest});
  return all;
}

std::vector<PointMass> Anchor::all_masses() const {
  std::vector<PointMass> all;
  for (const Masses& own : masses) all.insert(all.end(), own.points.begin(), own.points.end());
  return all;
}

bool Anchor::keeps_moments() const {
  return is_on_whole_line() && mass_count() == 0 && std::ranges::all_of(margins, [](const Margin& own) {
           const Tails standard = standard_tails(own.tails.lower, own.tails.upper);
           return std::abs(own.tails.centre - standard.centre) + std::abs(own.tails.width - standard.width) <
                  1e-9;
         });
}

bool Anchor::has_counts() const {
  return std::ranges::any_of(margins, &Support::has_counts, &Margin::support);
}

bool Anchor::is_on_whole_line() const {
  return std::ranges::all_of(margins, &Support::is_whole_line, &Margin::support);
}

double origin_of(const Support& circle, const math::Placement* direction) {
  return circle.low + (circle.high - circle.low) * std::atan2(direction[1].mean, direction[0].mean) /
                          (2 * std::numbers::pi);
}

std::unique_ptr<Backend> cpu_beside(const Backend& backend) {
  return cpu::make_backend({backend.context().threads}, backend.simd());
}

std::unique_ptr<Backend> one_cpu_thread() { return cpu::make_backend({Threads(1)}); }

}  // namespace varclock
