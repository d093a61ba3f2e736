// What a validation concludes, and what it advises.
#include <algorithm>
#include <cmath>

#include "host/analysis/validation.hpp"
#include "host/base/error.hpp"
#include "host/formats/json.hpp"

namespace varclock {
namespace {

using enum Comparison::Role;
using Comparisons = std::vector<const Comparison*>;

template <class Measure>
double mean_over(const Comparisons& comparisons, Measure measure) {
  double sum = 0;
  for (const Comparison* comparison : comparisons) sum += measure(*comparison);
  return sum / static_cast<double>(comparisons.size());
}

// Infinite if the propagator does not exist for this entrance and law.
double kurtosis_error(const Problem& problem, const PropagatorSpec& propagator,
                      const Comparisons& comparisons, double k0) {
  try {
    const Problem other(problem.entrance(), problem.clock(), propagator);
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
  const double present_error = kurtosis_error(problem, problem.propagator_spec(), comparisons, k0);
  std::string best = present;
  double best_error = 0.8 * present_error;  // a smaller gain would not change the verdict
  for (const char* name : {"gaussian", "kicks", "persistent", "kac"}) {
    const double error = kurtosis_error(problem, {name}, comparisons, k0);
    if (!(error < best_error)) continue;
    best = name;
    best_error = error;
  }
  if (best != present) return fmt::format("try --kernel {}, whose kurtosis is nearest the data's", best);
  // A table can only add tails to what the Gaussian propagator leaves.
  const Problem gaussian(problem.entrance(), problem.clock());
  const bool reachable = std::ranges::all_of(comparisons, [&](const Comparison* c) {
    return c->candidates[kData].moments.kurtosis >= gaussian.exact_moments(c->column, c->time, k0).kurtosis;
  });
  const double size =
      mean_over(comparisons, [](const Comparison& c) { return 3 + c.candidates[kData].moments.kurtosis; });
  if (present != "table" && reachable && present_error > 0.05 * size)
    return fmt::format(
        "{} is already the nearest in kurtosis, so try --kernel table:FILE with the measured one", present);
  return "no kernel comes nearer to this shape, so rely on the model only for the mean and the variance";
}

}  // namespace

double Validation::p_value() const {
  double least = 1;
  for (const Goodness& snapshot : goodness_) least = std::min(least, snapshot.p_value());
  return least;
}

const Goodness& Validation::goodness_of(const Comparison& comparison) const {
  return goodness_[(&comparison - comparisons_.data()) / model_.problem.entrance().dims()];
}

Comparisons Validation::decisive() const {
  Comparisons chosen;
  for (const Comparison& c : comparisons_) {
    if (fits() || goodness_of(c).p_value() <= kSignificance) chosen.push_back(&c);
  }
  return chosen;
}

std::string Validation::advice() const {
  if (fits()) return "";
  const Comparisons off = decisive();
  // How much of the Wasserstein distance a departure accounts for, if it is beyond chance.
  double by_mean = 0;
  double by_variance = 0;
  double distance = 0;
  for (const Comparison* c : off) {
    const ColumnGoodness& test = goodness_of(*c).columns[c->column];
    if (test.p_value > kSignificance) continue;
    const double variance = c->candidates[kData].moments.variance;
    constexpr double kDistancePerLog = 0.4;  // between two normals, in the logarithm of their variances
    if (test.mean.is_significant) by_mean += std::abs(test.mean.difference) / std::sqrt(variance);
    if (test.variance.is_significant)
      by_variance += kDistancePerLog * std::abs(std::log1p(-test.variance.difference / variance));
    distance += c->candidates[kModel].wasserstein;
  }
  if (distance == 0)
    return "each column fits alone, but they depend on each other in a way that no kernel gives, so train a "
           "model for each with --columns";
  if (std::max(by_mean, by_variance) < distance / 2) return propagator_advice(model_.problem, off, k0_);
  if (by_mean > by_variance)
    return "the data's mean has moved, which no kernel follows, so subtract the drift";
  return "the data's variance does not follow the law, so check the law and the units before the kernel";
}

std::string Validation::verdict() const {
  const Comparisons chosen = decisive();
  const auto distance = [&](Comparison::Role role) {
    return mean_over(chosen, [&](const Comparison& c) { return c.candidates[role].wasserstein; });
  };
  const std::string figures = fmt::format(
      "Wasserstein-1 distance {:.3g} standard deviations, sampling noise {:.2g}, plain normal {:.3g}, "
      "rescaled entrance {:.3g}",
      distance(kModel), mean_over(chosen, [](const Comparison& c) { return c.wasserstein_noise; }),
      distance(kNormal), distance(kRescaled));
  if (fits())
    return fmt::format("The model fits ({}); keep --kernel {}.", figures,
                       model_.problem.propagator_spec().name);
  std::vector<std::string> times;
  for (const Comparison* c : chosen) {
    if (c->column == 0) times.push_back(fmt::format("{:g}", c->time));
  }
  return fmt::format("The model does not fit ({}); it is off at time{} {} ({}): {}.", figures,
                     times.size() > 1 ? "s" : "", join(times), describe_p_value(p_value()), advice());
}

std::string Validation::json() const {
  nlohmann::ordered_json result{
      {"fits", fits()}, {"p_value", p_value()}, {"significance", kSignificance}, {"verdict", verdict()}};
  if (!fits()) result["advice"] = advice();
  if (!caveat_.empty()) result["warning"] = caveat_;
  for (const Comparison& c : comparisons_) {
    const Goodness& test = goodness_of(c);
    if (c.column == 0) {
      result["snapshots"].push_back({{"time", c.time},
                                     {"rows", c.candidates[kData].sorted.size()},
                                     {"fits", test.p_value() > kSignificance},
                                     {"p_value", test.p_value()},
                                     {"direct_draw", model_.problem.clock().variance(c.time) == 1}});
      if (test.columns.size() > 1) result["snapshots"].back()["joint_p_value"] = test.joint_p_value;
    }
    result["snapshots"].back()["columns"].push_back(
        {{"name", model_.problem.entrance().columns()[c.column]},
         {"p_value", test.columns[c.column].p_value},
         {"mean_difference", test.columns[c.column].mean.difference},
         {"variance_difference", test.columns[c.column].variance.difference},
         {"wasserstein", c.candidates[kModel].wasserstein},
         {"wasserstein_noise", c.wasserstein_noise},
         {"wasserstein_untrained", c.untrained_wasserstein},
         {"wasserstein_direct_draws", c.direct_wasserstein},
         {"wasserstein_plain_normal", c.candidates[kNormal].wasserstein},
         {"wasserstein_rescaled_entrance", c.candidates[kRescaled].wasserstein}});
  }
  return json_text(result, 2) + "\n";
}

}  // namespace varclock
