// The anchor's distribution of one coordinate, given the conditions and the coordinates before it. On the
// support's scale it is y = centre + spread u, with u from the tails, cut off at the walls a and b:
//   F(y) = (Phi(w(y)) - Phi(w(a))) / (Phi(w(b)) - Phi(w(a))).
// The normal score v = Phi^-1(F(y)) maps the support onto the whole line, so a flow on v keeps the density
// normalised.
//
// Masses are logarithms throughout. Far from the centre a count's own mass and the whole support's both
// underflow, and their ratio does not.
#pragma once

#include "kernels/math/normal_mass.hpp"
#include "kernels/math/support.hpp"
#include "kernels/math/tails.hpp"

namespace varclock {

inline constexpr double kFarthestResidual = 1e6;  // in standard deviations; keeps every row's flow finite
inline constexpr double kLogShareOnWall =
    -23.025850929940457;  // ln 1e-10, which gives a row on a wall a score

// On the support's scale. A count has a cell, from half a count below to half a count above.
struct MarginValue {
  double y = 0, low = y, high = y;
  double width = 0;  // of the cell, free of its ends' rounding; 0 if it is no count
  int mass = -1;     // the point mass that holds it, if any
};

// Minus the log density, or for a count minus the log probability.
struct MarginLoss {
  double value, by_centre, by_log_spread;
};

// Of some figure, along y and along the placement.
struct MarginSlopes {
  double y = 0, centre = 0, log_spread = 0;

  MarginSlopes operator+(const MarginSlopes& other) const {
    return {y + other.y, centre + other.centre, log_spread + other.log_spread};
  }
  MarginSlopes operator*(double by) const { return {y * by, centre * by, log_spread * by}; }
};

struct Margin {
  Support support = {};
  Tails tails = {};

  VARCLOCK_INLINE MarginValue value_at(double y) const {
    if (!support.has_counts()) return {y};
    const double count = support.from_scale(y);
    return {y, support.to_scale(count - 0.5), support.to_scale(count + 0.5),
            support.is_logarithmic ? 2 * ::atanh(::exp(-y) / 2) : 1};
  }
};

class PlacedMargin {
 public:
  // The margin must outlive this.
  VARCLOCK_INLINE PlacedMargin(const Margin& margin, double centre, double spread)
      : margin_(margin),
        centre_(centre),
        spread_(spread),
        damping_(margin.support.is_logarithmic ? ::fmin(1.0, spread * margin.tails.width) : 0) {}

  // In y; for a count, its probability.
  VARCLOCK_INLINE double log_density(double y) const { return -loss(margin_.value_at(y)).value; }

  VARCLOCK_CALL MarginLoss loss(const MarginValue& value) const {
    const MarginLoss cut = is_cut() ? log_mass(wall(-1), wall(1)) : MarginLoss{0, 0, 0};
    if (value.width > kNarrowCell * spread_) {
      const MarginLoss own = log_mass(value.low, value.high);
      return {cut.value - own.value, cut.by_centre - own.by_centre, cut.by_log_spread - own.by_log_spread};
    }
    const TailScore own = at(value.y);
    const double pull = (own.bend - own.w * own.slope) / spread_;  // d ln p / dy
    return {cut.value - math::log_normal_density(own.w) -
                ::log(own.slope / spread_ * (value.width > 0 ? value.width : 1)),
            cut.by_centre + pull, cut.by_log_spread + 1 + pull * (value.y - centre_)};
  }

  // A count has a range of scores, and `within` goes through it from 0 to 1 (Dunn and Smyth, 1996).
  VARCLOCK_CALL double score_of(double y, double within) const {
    using math::log_add, math::log_normal_mass;
    if (!is_cut()) return at(y).w;
    const MarginValue value = margin_.value_at(y);
    const double first = at(value.low).w, last = value.width > 0 ? at(value.high).w : first;
    const double own = log_normal_mass(first, last);
    const double low = std::min(at(wall(-1)).w, first), high = std::max(at(wall(1)).w, last);
    const double below = log_add(log_normal_mass(low, first), ::log(within) + own);
    const double above = log_add(log_normal_mass(last, high), ::log1p(-within) + own);
    const double total = log_add(below, above);
    return math::score_between(std::max(below - total, +kLogShareOnWall),
                               std::max(above - total, +kLogShareOnWall));
  }

  VARCLOCK_CALL double value_of(double score) const {
    using math::log_add, math::log_normal_tail;
    if (!is_cut()) return centre_ + spread_ * margin_.tails.value_of(score, damping_);
    const double low = at(wall(-1)).w, high = at(wall(1)).w, mass = math::log_normal_mass(low, high);
    const double w = math::score_between(log_add(log_normal_tail(-low), log_normal_tail(-score) + mass),
                                         log_add(log_normal_tail(high), log_normal_tail(score) + mass));
    return std::clamp(centre_ + spread_ * margin_.tails.value_of(w, damping_), wall(-1), wall(1));
  }

  // Of log_density(), on the host.
  MarginSlopes density_slopes(double y) const {
    const MarginValue value = margin_.value_at(y);
    const MarginSlopes of_cut = is_cut() ? mass_slopes(wall(-1), wall(1)) * -1 : MarginSlopes{};
    if (value.width > kNarrowCell * spread_) return of_cut + mass_slopes(value.low, value.high);
    const TailScore own = at(y);
    return of_cut +
           slopes_at(y, own.bend - own.w * own.slope, own.bend_by_damping - own.w * own.by_damping, true) +
           MarginSlopes{0, 0, -1};
  }

  // Of score_of(), whose chance is a mean of those at the ends of the cell, between those at the walls.
  MarginSlopes score_slopes(double y, double within) const {
    if (!is_cut()) {
      const TailScore own = at(y);
      return slopes_at(y, own.slope, own.by_damping, true);
    }
    const MarginValue value = margin_.value_at(y);
    const double score = score_of(y, within), above = ::exp(math::log_normal_tail(score)),
                 below = ::exp(math::log_normal_tail(-score));
    if (::log(::fmin(above, below)) < kLogShareOnWall + 1e-6) return {};
    const double unit =
        math::log_normal_mass(at(wall(-1)).w, at(wall(1)).w) + math::log_normal_density(score);
    return chance_slopes(value.low, unit, true) * (1 - within) +
           chance_slopes(value.high, unit, true) * within + chance_slopes(wall(-1), unit, false) * -above +
           chance_slopes(wall(1), unit, false) * -below;
  }

 private:
  // In spreads. The two ends of such a cell differ by little more than their rounding.
  static constexpr double kNarrowCell = 1e-7;

  // From a figure's slopes along the residual and along the logarithm of the damping.
  MarginSlopes slopes_at(double y, double by_residual, double by_damping, bool is_moved) const {
    const double by_y = by_residual / spread_;
    return {is_moved ? by_y : 0, -by_y, by_damping - by_y * (y - centre_)};
  }
  // Of the normal's mass below y, over exp(log_unit).
  MarginSlopes chance_slopes(double y, double log_unit, bool is_moved) const {
    if (::fabs(y) == HUGE_VAL) return {};
    const TailScore own = at(y);
    return slopes_at(y, own.slope, own.by_damping, is_moved) *
           ::exp(math::log_normal_density(own.w) - log_unit);
  }
  // Of the logarithm of the mass between two fixed ends.
  MarginSlopes mass_slopes(double from, double to) const {
    const double mass = math::log_normal_mass(at(from).w, at(to).w);
    return chance_slopes(to, mass, false) + chance_slopes(from, mass, false) * -1;
  }

  VARCLOCK_INLINE bool is_cut() const { return margin_.support.is_cut(); }
  VARCLOCK_INLINE double wall(int side) const { return margin_.support.wall(side); }

  // Where there are walls, the score comes from a ratio of masses, which is bounded. Holding the residual
  // there would take the mass out of a far cell.
  VARCLOCK_INLINE TailScore at(double y) const {
    if (::fabs(y) == HUGE_VAL) return {y, 0, 0};
    const double farthest = is_cut() ? 1e100 : kFarthestResidual;
    return margin_.tails.score_of(std::clamp((y - centre_) / spread_, -farthest, farthest), damping_);
  }

  // With its slopes.
  VARCLOCK_CALL MarginLoss log_mass(double from, double to) const {
    const TailScore low = at(from), high = at(to);
    MarginLoss result{math::log_normal_mass(low.w, high.w), 0, 0};
    const auto add = [&](const TailScore& end, double y, double sign) {
      if (::fabs(y) == HUGE_VAL) return;
      const double change =
          sign * ::exp(math::log_normal_density(end.w) - result.value) * end.slope / spread_;
      result.by_centre -= change;
      result.by_log_spread -= change * (y - centre_);
    };
    add(low, from, -1);
    add(high, to, 1);
    return result;
  }

  const Margin& margin_;
  double centre_, spread_, damping_;
};

}  // namespace varclock
