// Values that a coordinate takes with a chance of their own, beside a continuous rest or alone, as a
// category's labels do. With p the softmax of their logits and of a 0 for the rest, and F_rest that of the
// margin,
//   F(x) = sum over masses a <= x of p_a + p_rest F_rest(x).
// A mass has a range of normal scores, as a count has.
#pragma once

#include "kernels/math/margin.hpp"

namespace varclock {

struct PointMass {
  double value;
  double logit;  // to which any networks add theirs

  // Also as a file of single precision has it.
  VARCLOCK_INLINE bool holds(double x) const { return x == value || x == static_cast<float>(value); }
};

// Which of them holds x, or -1.
VARCLOCK_INLINE int mass_at(const PointMass* masses, int count, double x) {
  int found = -1;
  for (int k = 0; k < count; ++k)
    found = masses[k].value == x || (found < 0 && masses[k].holds(x)) ? k : found;
  return found;
}

// One row's. added(k) is what its conditions add to a logit. The masses rise. On a circle F begins at
// `start`, and goes round.
template <class Added>
class PlacedMasses {
 public:
  VARCLOCK_INLINE PlacedMasses(const PointMass* masses, int count, bool has_rest, Added added,
                               double start = -HUGE_VAL)
      : masses_(masses),
        count_(count),
        has_rest_(has_rest),
        added_(added),
        start_(start),
        log_total_(has_rest ? 0 : -HUGE_VAL) {
    for (int k = 0; k < count; ++k) log_total_ = math::log_add(log_total_, masses[k].logit + added(k));
  }

  // Of one mass, or for -1 of the rest.
  VARCLOCK_INLINE double log_share(int k) const {
    return (k >= 0 ? masses_[k].logit + added_(k) : has_rest_ ? 0 : -HUGE_VAL) - log_total_;
  }

  // `of_rest` is x's score under the margin alone, and `own` its mass, or -1.
  VARCLOCK_CALL double score_of(double x, int own, double of_rest, double within) const {
    double below = log_share(-1) + math::log_normal_tail(-of_rest),
           above = log_share(-1) + math::log_normal_tail(of_rest);
    for (int k = 0; k < count_; ++k) {
      const double lower = share_below(k, x, own, within);
      if (lower > 0) below = math::log_add(below, log_share(k) + ::log(lower));
      if (lower < 1) above = math::log_add(above, log_share(k) + ::log1p(-lower));
    }
    const double least = own >= 0 || !has_rest_ ? kLogShareOnWall : -HUGE_VAL;
    return math::score_between(std::max(below, least), std::max(above, least));
  }

  // Of score_of(). It calls add(k, the slope along that logit), and returns the slope along `of_rest`.
  template <class Add>
  double score_slopes(double x, int own, double of_rest, double within, const Add& add) const {
    const double score = score_of(x, own, of_rest, within), height = math::log_normal_density(score);
    if ((own >= 0 || !has_rest_) && math::log_normal_tail(::fabs(score)) < kLogShareOnWall + 1e-6) return 0;
    const double above = ::exp(math::log_normal_tail(score) - height),
                 below = ::exp(math::log_normal_tail(-score) - height);
    for (int k = 0; k < count_; ++k) {
      const double lower = share_below(k, x, own, within);
      add(k, ::exp(log_share(k)) * ((lower > 0 ? lower * above : 0) - (lower < 1 ? (1 - lower) * below : 0)));
    }
    return ::exp(log_share(-1) + math::log_normal_density(of_rest) - height);
  }

  // The mass that has this score, or -1, and then the score becomes that under the margin alone. It comes in
  // from the nearer end, which keeps the digits. of_rest(x) is as above.
  template <class OfRest>
  VARCLOCK_INLINE int draw(double& score, const OfRest& of_rest) const {
    const double side = score < 0 ? 1 : -1, log_wanted = math::log_normal_tail(::fabs(score));
    const double wanted = ::exp(log_wanted), rest = ::exp(log_share(-1));
    double passed = 0;
    int first = 0;
    while (first < count_ && masses_[first].value < start_) ++first;
    for (int i = 0; i < count_; ++i) {
      const int k = (first + (side > 0 ? i : count_ - 1 - i)) % count_;
      const double start =
          passed + (has_rest_ ? rest * ::exp(math::log_normal_tail(-side * of_rest(masses_[k].value))) : 0);
      if (wanted < start) break;
      if (wanted < start + ::exp(log_share(k)) || (!has_rest_ && i + 1 == count_)) return k;
      passed += ::exp(log_share(k));
    }
    const double log_before = ::fmin(
        (passed > 0 ? ::log(::fmax(wanted - passed, 1e-16 * wanted)) : log_wanted) - log_share(-1), -1e-16);
    score = side * math::score_between(log_before, ::log(-::expm1(log_before)));
    return -1;
  }

 private:
  VARCLOCK_INLINE double share_below(int k, double x, int own, double within) const {
    return k == own ? within : comes_before(masses_[k].value, x) ? 1 : 0;
  }
  VARCLOCK_INLINE bool comes_before(double a, double b) const {
    return (a < start_) == (b < start_) ? a < b : b < start_;
  }

  const PointMass* masses_;
  int count_;
  bool has_rest_;
  Added added_;
  double start_, log_total_;
};

}  // namespace varclock
