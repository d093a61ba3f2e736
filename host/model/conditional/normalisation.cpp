#include "host/model/conditional/normalisation.hpp"

#include <fmt/format.h>

#include "host/base/text.hpp"
#include "host/model/conditional/learned_draws.hpp"

namespace varclock {
namespace {

// The trapezoid rule between the margin's own quantiles. A count's nodes are counts, and the outermost have
// their whole cells.
double total_of(const Margin& margin, const math::Placement& at) {
  const PlacedMargin placed(margin, at.centre, at.spread);
  const Support& support = margin.support;
  double total = 0, last = NAN, last_density = 0;
  for (const double score : linear_spaced(-4.5, 4.5, 901)) {
    const double y = placed.value_of(score), node = support.has_counts() ? support.from_scale(y) : y;
    const double density = std::exp(placed.log_density(support.has_counts() ? support.to_scale(node) : y));
    total += (density + last_density) / 2 * (!std::isnan(last) ? node - last : support.has_counts() ? 1 : 0);
    last = node, last_density = density;
  }
  return total + (support.has_counts() ? last_density / 2 : 0);
}

// Half of the draws come from the model p, and half from its anchor q. The mean of 2 p / (p + q) is then 1,
// and since that is bounded, its error can be trusted. Where p is near q, it shows half of any excess.
Moments balance_of(const LearnedModel& model, Backend& backend, ConditionedRows rows) {
  const LearnedModel anchor = without_learning(model);
  std::vector<double> balances(rows.rows());
  for (const LearnedModel* source : {&model, &anchor}) {
    rows.samples = sample(*source, backend, rows.conditions, rows.rows(), model.seed);
    const std::vector<double> own = log_likelihood(model, backend, rows),
                              plain = log_likelihood(anchor, backend, rows);
    for (std::size_t row = 0; row < own.size(); ++row)
      balances[row] += 1 / (1 + std::exp(plain[row] - own[row]));
  }
  return moments_of(balances);
}

}  // namespace

void check_normalised(const LearnedModel& model, Backend& backend, const ConditionedRows& rows) {
  constexpr Index kPlaces = 20, kDraws = 1500;
  constexpr double kTolerance = 0.01, kErrors = 5;
  const auto require = [](bool holds, const std::string& what, double total) {
    if (!holds)
      throw Error(
          fmt::format("the probabilities of {} add up to {:.3g} and not to 1, so the model is not saved; "
                      "please report this",
                      what, total));
  };
  const Scratch<math::Placement> placed = model.anchor_on(backend, true).placements(rows.at_most(kPlaces));
  for (std::size_t at = 0; at < placed.size(); ++at) {
    const auto j = static_cast<int>(at % model.dims());
    const double total =
        model.anchor.masses_of(j).has_rest ? total_of(model.anchor.margin(j), placed[at]) : 1;
    require(std::abs(total - 1) < kTolerance, fmt::format("column '{}'", excerpt(model.columns[j])), total);
  }
  if (model.weights.empty()) return;
  const Moments balance = balance_of(model, backend, rows.resampled(kDraws));
  require(
      std::abs(balance.mean - 1) < kTolerance * model.dims() + kErrors * std::sqrt(balance.variance / kDraws),
      "its shape", 2 * balance.mean - 1);
}

}  // namespace varclock
