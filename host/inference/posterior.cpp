#include "host/inference/posterior.hpp"

#include <algorithm>
#include <cmath>

#include "host/inference/fit_checks.hpp"
#include "host/inference/posterior_sampler.hpp"

namespace varclock {
namespace {

// These take the sorted draws of one parameter, on the model's own scale.
std::string edge_caveat(const FitParameter& own, const BoundedPrior& prior, std::span<const double> draws) {
  const double middle = quantile(draws, 0.5);
  if (middle < own.low + own.margin || middle > own.high - own.margin)
    return fmt::format("the posterior lies mostly outside {}, where the model is extrapolated", own.range);
  // For a normal that is 2.5 standard deviations.
  constexpr double kClearance = 1.28;
  const bool meets_low =
      prior.is_cut(-1) && std::lerp(middle, quantile(draws, 0.025), kClearance) < prior.low();
  const bool meets_high =
      prior.is_cut(1) && std::lerp(middle, quantile(draws, 0.975), kClearance) > prior.high();
  if (!meets_low && !meets_high) return "";
  return fmt::format("the posterior is cut off at {} of {}, and not by the data",
                     meets_low && meets_high ? "both ends"
                     : meets_low             ? "the lower end"
                                             : "the upper end",
                     own.range);
}

// Whether some tenth of the draws is spread far more thinly than a tenth on each side of it.
bool has_valley(std::span<const double> draws) {
  constexpr int kParts = 20;
  constexpr double kThinner = 3;
  std::vector<double> widths;
  for (int part = 0; part + 2 <= kParts; ++part)
    widths.push_back(quantile(draws, (part + 2.0) / kParts) - quantile(draws, 1.0 * part / kParts));
  for (auto width = widths.begin() + 1; width + 1 < widths.end(); ++width) {
    if (*width > kThinner * std::max(*std::min_element(widths.begin(), width),
                                     *std::min_element(width + 1, widths.end())))
      return true;
  }
  return false;
}

std::vector<double> correlations_of(const Samples& draws) {
  const Eigen::Map<const Eigen::MatrixXd> values(draws.values.data(), draws.dims(), draws.rows());
  const Eigen::MatrixXd unit = (values.colwise() - values.rowwise().mean()).rowwise().normalized();
  const Eigen::MatrixXd products = unit * unit.transpose();
  return {products.data(), products.data() + products.size()};
}

}  // namespace

FitResult fit_posterior(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                        const std::vector<int>& free, const PosteriorOptions& asked,
                        const SolverOptions& options) {
  constexpr Index kFewestForIntervals = 2000;
  if (std::ssize(free) > kMostPosteriorParameters)
    throw InputError("a posterior has at most {} parameters, not {}", kMostPosteriorParameters, free.size());
  const auto distribution = model.on(backend);
  distribution->choose(options);
  const auto likelihood = distribution->likelihood(observed, free);
  std::map<int, Prior> stated = asked.priors;
  std::map<int, double> centres;
  for (const FitParameter& own : likelihood->parameters) {
    if (!own.is_periodic || !stated.contains(own.condition)) continue;
    const Prior& prior = stated.at(own.condition);
    // A prior that is even round the whole circle has no seam.
    if (prior.kind == Prior::Kind::kUniform &&
        prior.b - prior.a > 0.999 * (own.in_units(2) - own.in_units(0))) {
      stated.erase(own.condition);
    } else {
      centres[own.condition] = prior.centre();
    }
  }
  const Maxima maxima(*likelihood, centres);
  std::vector<BoundedPrior> priors;
  Samples draws;
  for (const FitParameter& own : likelihood->parameters) {
    priors.push_back(stated.contains(own.condition) ? BoundedPrior(stated.at(own.condition), own)
                                                    : BoundedPrior(own));
    draws.columns.push_back(model.conditions[own.condition].name);
  }
  const Index count = std::max(asked.draws, kFewestForIntervals);
  const PosteriorPoints found =
      sample_posterior(backend.context(), *likelihood, maxima, priors, count, options.seed);
  const std::string unsettled = found.has_converged
                                    ? ""
                                    : fmt::format(
                                          "the sampler has not converged, so the draws may be wrong or miss "
                                          "a mode; its {} draws are worth at most {:.0f} independent ones. "
                                          "Ask for more, fit fewer parameters, or narrow the ⟦prior⟧",
                                          count, found.effective_draws);
  FitResult result;
  draws.values.resize(found.points.size());
  for (Index p = 0; const FitParameter& own : likelihood->parameters) {
    std::vector<double> sorted(found.points.row(p).begin(), found.points.row(p).end());
    for (Index i = 0; i < count; ++i) draws.values[i * draws.dims() + p] = own.in_units(sorted[i]);
    std::ranges::sort(sorted);
    const auto at = [&](double share) { return own.in_units(quantile(sorted, share)); };
    const std::string edge = edge_caveat(own, priors[p], sorted);
    const std::string modes =
        has_valley(sorted)
            ? "the posterior has several modes, which one estimate and interval cannot show; use its draws"
            : "";
    result.meets_edge |= !edge.empty();
    result.has_other_maxima |= !modes.empty();
    result.estimates.push_back(
        {draws.columns[p++], {at(0.5), at(0.025), at(0.975)}, joined_caveats({unsettled, edge, modes})});
  }
  result.correlations = correlations_of(draws);
  draws.values.resize(asked.draws * draws.dims());
  // Those that are left out are a random part, whose sampling error adds to that of the whole.
  const double effective =
      1 / (1 / found.effective_draws + 1 / static_cast<double>(asked.draws) - 1 / static_cast<double>(count));
  result.posterior = {std::move(draws), effective, found.log_evidence, found.evidence_error};
  check_fit(model, *distribution, backend.context(), observed, *likelihood, maxima, options.seed, result);
  return result;
}

}  // namespace varclock
