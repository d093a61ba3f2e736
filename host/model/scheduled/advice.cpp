#include "host/model/scheduled/advice.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"

namespace varclock {
namespace {

using enum Comparison::Role;
using Comparisons = std::vector<const Comparison*>;

// Infinite if the propagator does not exist for this entrance and law.
double kurtosis_error(const Problem& problem, const PropagatorSpec& propagator,
                      const Comparisons& comparisons, double k0) {
  try {
    const Problem other = problem.with_propagator(propagator);
    return mean_over(comparisons, [&](const Comparison& c) {
      return std::abs(c.candidates[kData].moments.kurtosis -
                      other.exact_moments(c.column, c.time, k0).kurtosis);
    });
  } catch (const InputError&) {
    return HUGE_VAL;
  }
}

std::string propagator_advice(const Problem& problem, const Comparisons& comparisons, double k0) {
  const std::string& present = problem.propagator_spec().name;
  const auto distance = [&](Comparison::Role role) {
    return mean_over(comparisons, [&](const Comparison& c) { return c.candidates[role].wasserstein; });
  };
  const double noise = mean_over(comparisons, [](const Comparison& c) { return c.wasserstein_noise; });
  const bool rescaling_helps = present != "similar" && distance(kRescaled) < 0.8 * distance(kModel);
  const char* similar = "try ⟦kernel=similar⟧, since the rescaled entrance is nearer";
  if (rescaling_helps && distance(kRescaled) < 2 * noise) return similar;
  // A detector changes the kurtosis, by which the other kernels are told apart.
  if (comparisons[0]->channel)
    return rescaling_helps
               ? similar
               : "its shape is another, so check the detector's options, and then try another ⟦kernel⟧";
  const double present_error = kurtosis_error(problem, problem.propagator_spec(), comparisons, k0);
  std::string best = present;
  double best_error = 0.8 * present_error;  // a smaller gain would not change the verdict
  for (const char* name : {"gaussian", "kicks", "persistent", "kac"}) {
    const double error = kurtosis_error(problem, {name}, comparisons, k0);
    if (!(error < best_error)) continue;
    best = name;
    best_error = error;
  }
  if (best != present) return fmt::format("try ⟦kernel={}⟧, whose kurtosis is nearest the data's", best);
  if (rescaling_helps) return similar;
  if (present == "similar") return "the shape changes with time, so use `learn` on the later rows";
  // A table can only add tails to what the Gaussian propagator leaves.
  const Problem gaussian = problem.with_propagator({});
  const bool reachable = std::ranges::all_of(comparisons, [&](const Comparison* c) {
    return c->candidates[kData].moments.kurtosis >= gaussian.exact_moments(c->column, c->time, k0).kurtosis;
  });
  const double size =
      mean_over(comparisons, [](const Comparison& c) { return 3 + c.candidates[kData].moments.kurtosis; });
  if (present != "table" && reachable && present_error > 0.05 * size)
    return fmt::format(
        "{} is already the nearest in kurtosis, so try ⟦kernel=table:FILE⟧ with the measured one", present);
  return "no kernel comes nearer to this shape, so rely on the model only for the mean and the variance";
}

}  // namespace

std::string advice_for(const Problem& problem, double k0, const ValidationResult& result) {
  if (result.fits()) return "";
  const Comparisons off = result.decisive();
  // How much of the Wasserstein distance a departure accounts for, if it is beyond chance.
  double by_mean = 0;
  double by_variance = 0;
  double distance = 0;
  for (const Comparison* c : off) {
    const ColumnGoodness& test = result.goodness_of(*c).columns[c->column];
    if (test.p_value > ValidationResult::kSignificance) continue;
    const double variance = c->candidates[kData].moments.variance;
    constexpr double kDistancePerLog = 0.4;  // between two normals, in the logarithm of their variances
    if (test.mean.is_significant) by_mean += std::abs(test.mean.difference) / std::sqrt(variance);
    if (test.variance.is_significant)
      by_variance += kDistancePerLog * std::abs(std::log1p(-test.variance.difference / variance));
    distance += c->candidates[kModel].wasserstein;
  }
  if (distance == 0)
    return "each column fits alone, but they depend on each other in a way that no kernel gives, so train a "
           "model for each with ⟦columns⟧";
  if (std::max(by_mean, by_variance) < distance / 2) return propagator_advice(problem, off, k0);
  if (by_mean > by_variance)
    return problem.medium().drifts.empty()
               ? "the data's mean has moved, so train with that drift, by ⟦drift⟧ or ⟦drift-columns⟧"
               : "the data's mean does not follow the drift, so check that and its units";
  return "the data's variance does not follow the law, so check the law and the units before the kernel";
}

}  // namespace varclock
