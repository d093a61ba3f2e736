#include "host/model/conditional/margin.hpp"

#include <algorithm>
#include <numbers>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

constexpr double kLeastMass = 1e-300;   // keeps every logarithm finite
constexpr double kShareOnWall = 1e-10;  // gives a row on a wall a score

double log_normal_density(double w) { return -(w * w + std::log(2 * std::numbers::pi)) / 2; }

double mass_between(double a, double b) { return std::max(normal_mass(a, b), kLeastMass); }

double score_between(double below, double above) {
  return below < above ? normal_quantile(below) : -normal_quantile(above);
}

}  // namespace

PlacedMargin::PlacedMargin(const Margin& margin, double centre, double spread)
    : margin_(margin),
      centre_(centre),
      spread_(spread),
      damping_(margin.support.is_logarithmic ? std::min(1.0, spread * margin.tails.width) : 0),
      walls_(margin.support.walls()),
      is_cut_(margin.support.is_cut()) {}

Tails::Score PlacedMargin::at(double y) const {
  if (std::isinf(y)) return {y, 0, 0};
  return margin_.tails.score_of(std::clamp((y - centre_) / spread_, -kFarthestResidual, kFarthestResidual),
                                damping_);
}

PlacedMargin::Loss PlacedMargin::log_mass(const std::pair<double, double>& ends) const {
  const Tails::Score low = at(ends.first);
  const Tails::Score high = at(ends.second);
  const double mass = mass_between(low.w, high.w);
  Loss result{std::log(mass), 0, 0};
  const auto add = [&](const Tails::Score& end, double y, double sign) {
    if (std::isinf(y)) return;
    const double change = sign * std::exp(log_normal_density(end.w)) * end.slope / (mass * spread_);
    result.by_centre -= change;
    result.by_log_spread -= change * (y - centre_);
  };
  add(low, ends.first, -1);
  add(high, ends.second, 1);
  return result;
}

PlacedMargin::Loss PlacedMargin::loss(double y) const {
  const Loss cut = is_cut_ ? log_mass(walls_) : Loss{0, 0, 0};
  if (margin_.support.has_counts()) {
    const Loss own = log_mass(margin_.support.cell(y));
    return {cut.value - own.value, cut.by_centre - own.by_centre, cut.by_log_spread - own.by_log_spread};
  }
  const Tails::Score own = at(y);
  const double pull = (own.bend - own.w * own.slope) / spread_;  // d ln p / dy
  return {cut.value - log_normal_density(own.w) - std::log(own.slope / spread_), cut.by_centre + pull,
          cut.by_log_spread + 1 + pull * (y - centre_)};
}

double PlacedMargin::log_density(double y) const { return -loss(y).value; }

double PlacedMargin::score_of(double y, double within) const {
  if (!is_cut_) return at(y).w;
  const auto [start, end] = margin_.support.has_counts() ? margin_.support.cell(y) : std::pair{y, y};
  const double first = at(start).w;
  const double last = start == end ? first : at(end).w;
  const double own = start == end ? 0 : mass_between(first, last);
  const double below = mass_between(at(walls_.first).w, first) + within * own;
  const double above = mass_between(last, at(walls_.second).w) + (1 - within) * own;
  return score_between(std::max(below / (below + above), kShareOnWall),
                       std::max(above / (below + above), kShareOnWall));
}

double PlacedMargin::value_of(double score) const {
  if (!is_cut_) return centre_ + spread_ * margin_.tails.value_of(score, damping_);
  const double low = at(walls_.first).w;
  const double high = at(walls_.second).w;
  const double mass = mass_between(low, high);
  const double w = score_between(std::max(normal_cdf(low) + normal_cdf(score) * mass, kLeastMass),
                                 std::max(normal_cdf(-high) + normal_cdf(-score) * mass, kLeastMass));
  return std::clamp(centre_ + spread_ * margin_.tails.value_of(w, damping_), walls_.first, walls_.second);
}

}  // namespace varclock
