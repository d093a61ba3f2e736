#include "host/model/conditional/margin.hpp"

#include <algorithm>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

constexpr double kShareOnWall = 1e-10;  // gives a row on a wall a score

// The w that has the mass exp(log_mass) above it. Where that underflows, Newton's method takes the logarithm.
double score_below_tail(double log_mass) {
  if (log_mass > -600) return -normal_quantile(std::exp(log_mass));
  double w = std::sqrt(-2 * log_mass);
  for (int step = 0; step < 4 && std::isfinite(w); ++step)
    w += (math::log_normal_tail(w) - log_mass) / (w + 1 / w);
  return w;
}

// From the logarithms of the masses on either side, which add up to 1.
double score_between(double below, double above) {
  return below < above ? -score_below_tail(below) : score_below_tail(above);
}

}  // namespace

math::MarginForm Margin::form() const {
  const auto [low, high] = support.walls();
  return {tails.lower,      tails.upper, tails.centre, tails.width, support.is_logarithmic,
          support.is_cut(), low,         high};
}

math::MarginValue Margin::value_at(double y) const {
  if (!support.has_counts()) return {y};
  const auto [low, high] = support.cell(y);
  return {y, low, high, support.is_logarithmic ? 2 * std::atanh(std::exp(-y) / 2) : 1};
}

double PlacedMargin::score_of(double y, double within) const {
  if (!placed_.form.is_cut) return placed_.at(y).w;
  const math::MarginValue value = margin_.value_at(y);
  const double first = placed_.at(value.low).w;
  const double last = value.width > 0 ? placed_.at(value.high).w : first;
  const double own = math::log_normal_mass(first, last);
  const double low = std::min(placed_.at(placed_.form.low_wall).w, first);
  const double high = std::max(placed_.at(placed_.form.high_wall).w, last);
  const double below = math::log_add(math::log_normal_mass(low, first), std::log(within) + own);
  const double above = math::log_add(math::log_normal_mass(last, high), std::log1p(-within) + own);
  const double total = math::log_add(below, above), least = std::log(kShareOnWall);
  return score_between(std::max(below - total, least), std::max(above - total, least));
}

double PlacedMargin::value_of(double score) const {
  const math::MarginForm& form = placed_.form;
  const auto value = [&](double w) {
    return placed_.centre + placed_.spread * margin_.tails.value_of(w, placed_.damping);
  };
  if (!form.is_cut) return value(score);
  const double low = placed_.at(form.low_wall).w, high = placed_.at(form.high_wall).w;
  const double mass = math::log_normal_mass(low, high);
  const double w =
      score_between(math::log_add(math::log_normal_tail(-low), math::log_normal_tail(-score) + mass),
                    math::log_add(math::log_normal_tail(high), math::log_normal_tail(score) + mass));
  return std::clamp(value(w), form.low_wall, form.high_wall);
}

}  // namespace varclock
