#include "host/inference/prior.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/samples.hpp"
#include "host/base/text.hpp"

namespace varclock {

using Kind = Prior::Kind;

double Prior::centre() const { return has_ends() ? (a + b) / 2 : kind == Kind::kNormal ? a : std::exp(a); }

// The knots hold equal shares, about as many as the cube root of the samples asks for, and halve them towards
// each end. Equal values count half below and half above their knot.
Prior prior_of_samples(std::vector<double> values, std::vector<double> weights) {
  constexpr double kFewestSamples = 20, kFewestInShare = 4;
  weights.resize(values.size(), 1);
  const double count = effective_count(weights), total = std::reduce(weights.begin(), weights.end());
  std::map<double, double> distinct;
  for (std::size_t i = 0; i < values.size(); ++i) distinct[values[i]] += weights[i] / total;
  if (count < kFewestSamples || distinct.size() < 3)
    throw InputError("a ⟦prior⟧ needs at least {} samples, with three different values", kFewestSamples);
  std::vector<double> knots, shares;
  double passed = 0;
  for (const auto& [value, share] : distinct) {
    const double below = passed + share / 2,
                 gap = std::min({1 / (1.5 * std::cbrt(count)), below / 2, 1 - below});
    passed += share;
    if (!knots.empty() && below - shares.back() < std::max(gap, kFewestInShare / count) &&
        value != distinct.rbegin()->first)
      continue;
    knots.push_back(value), shares.push_back(below);
  }
  // The outermost samples lie as far inside the ends as the density there suggests.
  const std::size_t last = knots.size() - 1;
  knots[0] -= shares[0] * (knots[1] - knots[0]) / (shares[1] - shares[0]);
  knots[last] += (1 - shares[last]) * (knots[last] - knots[last - 1]) / (shares[last] - shares[last - 1]);
  shares[0] = 0, shares[last] = 1;
  return {Kind::kTable, knots[0], knots[last], Curve(knots, shares)};
}

Prior prior_of_density(std::span<const double> values, std::span<const double> densities) {
  constexpr int kParts = 8;  // of a cell, so that a coarse table stays a straight line between its rows
  std::map<double, double> sorted;
  for (std::size_t i = 0; i < values.size(); ++i) sorted.emplace(values[i], densities[i]);
  if (sorted.size() < std::max<std::size_t>(values.size(), 2) || std::ranges::min(densities) < 0 ||
      !(std::ranges::max(densities) > 0))
    throw InputError(
        "a ⟦prior⟧ needs a density, and not its logarithm, at two or more different values, and above 0 at "
        "some");
  std::vector<double> knots{sorted.begin()->first}, shares{0};
  for (auto low = sorted.begin(), high = std::next(low); high != sorted.end(); low = high++) {
    for (int part = 1; part <= kParts; ++part) {
      knots.push_back(std::lerp(low->first, high->first, 1.0 * part / kParts));
      shares.push_back(shares.back() + (high->first - low->first) *
                                           std::lerp(low->second, high->second, (part - 0.5) / kParts));
    }
  }
  for (const double whole = shares.back(); double& share : shares) share /= whole;
  return {Kind::kTable, knots[0], knots.back(), Curve(knots, shares)};
}

Prior parse_prior(const std::string& text) {
  const std::vector<std::string> parts = split(text, ':');
  constexpr std::array<std::string_view, 4> kNames = {"uniform", "normal", "lognormal", "loguniform"};
  const auto* const name = parts.size() == 3 ? std::ranges::find(kNames, parts[0]) : kNames.end();
  if (name == kNames.end())
    throw InputError(
        "a ⟦prior⟧ is uniform:LOW:HIGH, loguniform:LOW:HIGH, normal:MEAN:SD, lognormal:MEAN:SD, samples:FILE "
        "or density:FILE, not '{}'",
        excerpt(text));
  const Prior prior{static_cast<Kind>(name - kNames.begin()), parse_number(parts[1], "a number of ⟦prior⟧"),
                    parse_number(parts[2], "a number of ⟦prior⟧")};
  if (prior.kind == Kind::kLogUniform && !(prior.a > 0))
    throw InputError("the ⟦prior⟧ '{}' needs ends above 0", excerpt(text));
  const double width = prior.has_ends() ? prior.b - prior.a : prior.b;
  if (!(width > 0 && std::isfinite(width + prior.a)))
    throw InputError("the ⟦prior⟧ '{}' needs a width that is finite and above 0", excerpt(text));
  return prior;
}

}  // namespace varclock
