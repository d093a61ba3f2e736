#include "host/inference/bounded_prior.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"

namespace varclock {

using Kind = Prior::Kind;

BoundedPrior::BoundedPrior(const Prior& prior, FitParameter parameter)
    : prior_(prior),
      parameter_(std::move(parameter)),
      low_(prior.has_ends() ? parameter_.on_own_scale(prior.a) : parameter_.low),
      high_(prior.has_ends() ? parameter_.on_own_scale(prior.b) : parameter_.high),
      first_(standard(parameter_.in_units(low_))),
      last_(standard(parameter_.in_units(high_))),
      mass_(prior.has_ends() ? last_ - first_ : normal_mass(first_, last_)) {
  constexpr double kLeastMass = 1e-9;
  if (!(mass_ > kLeastMass))
    throw InputError("the ⟦prior⟧ of {} has no weight in {}; check its units", parameter_.symbol,
                     parameter_.range);
}

BoundedPrior::BoundedPrior(const FitParameter& parameter)
    : BoundedPrior({Kind::kUniform, parameter.in_units(parameter.low + parameter.margin),
                    parameter.in_units(parameter.high - parameter.margin)},
                   parameter) {
  is_default_ = true;
}

double BoundedPrior::standard(double value) const {
  if (prior_.below) return prior_.below->value(value);
  if (prior_.kind == Kind::kUniform) return (value - prior_.a) / (prior_.b - prior_.a);
  if (prior_.kind == Kind::kLogUniform) return std::log(value / prior_.a) / std::log(prior_.b / prior_.a);
  return ((prior_.kind == Kind::kNormal ? value : std::log(std::max(value, 0.0))) - prior_.a) / prior_.b;
}

bool BoundedPrior::is_cut(int side) const {
  constexpr double kNothing = 1e-3;
  const double beyond =
      prior_.has_ends() ? (side < 0 ? first_ : 1 - last_) : normal_cdf(side < 0 ? first_ : -last_);
  return (is_default_ && !parameter_.is_periodic) || beyond > kNothing * mass_;
}

double BoundedPrior::quantile(double share) const {
  if (prior_.below) {
    const double wanted = first_ + share * mass_;
    return find_root([&](double point) { return standard(parameter_.in_units(point)) - wanted; }, low_, high_,
                     first_ - wanted, last_ - wanted, 1e-9);
  }
  if (prior_.kind == Kind::kUniform)
    return parameter_.on_own_scale(std::lerp(prior_.a, prior_.b, first_ + share * mass_));
  if (prior_.kind == Kind::kLogUniform)
    return parameter_.on_own_scale(prior_.a * std::pow(prior_.b / prior_.a, first_ + share * mass_));
  const double below = normal_cdf(first_) + share * mass_;
  const double above = normal_cdf(-last_) + (1 - share) * mass_;
  const double value =
      prior_.a + prior_.b * (below < above ? normal_quantile(below) : -normal_quantile(above));
  return parameter_.on_own_scale(prior_.kind == Kind::kNormal ? value : std::exp(value));
}

double BoundedPrior::log_density(double point) const {
  constexpr double kStep = 1e-4;
  if (!(point >= low_ && point <= high_)) return -HUGE_VAL;
  const double below = std::max(point - kStep, parameter_.low);
  const double above = std::min(point + kStep, parameter_.high);
  const double log_slope =
      std::log((parameter_.in_units(above) - parameter_.in_units(below)) / (above - below));
  if (prior_.kind == Kind::kUniform) return log_slope;
  const double value = parameter_.in_units(point);
  if (prior_.below) return log_slope + std::log(std::max(prior_.below->slope(value), 0.0));
  if (prior_.kind == Kind::kLogUniform) return log_slope - std::log(value);
  const double score = standard(value);
  if (std::isinf(score)) return -HUGE_VAL;
  return log_slope - score * score / 2 - (prior_.kind == Kind::kLogNormal ? std::log(value) : 0);
}

}  // namespace varclock
