#include "host/inference/validation.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/inference/classifier_test.hpp"

namespace varclock {
namespace {

// The data, the model, and two shapes with the baseline's mean and variance.
Comparison compared(const Surrogate& model, Backend& backend, const JudgedSet& set, const Samples& drawn,
                    const std::vector<double>& first_shape, int column, Index count) {
  const Response& response = set.observed.response;
  const Moments law = set.has_one_place ? model.baseline(set.place())[column] : Moments{0, 1, 0};
  const auto seen = [&](std::vector<double> values) {
    for (double& value : values) value = law.mean + std::sqrt(law.variance) * value;
    Samples kept = response.of_column(column).observe({{""}, values}, 0);
    return kept.values.empty() ? values : kept.values;
  };
  const Samples observed = comparable_rows(model, set);
  const std::optional<int> time = model.clock();
  Comparison comparison{!time               ? 0
                        : set.has_one_place ? set.place()[*time]
                                            : moments_of(set.observed.rows.condition(*time)).mean,
                        column,
                        {{"data", observed.unweighted(column)},
                         {"model", drawn.column(column)},
                         {"plain normal", seen(normal_quantiles(0, 1, count))},
                         {time ? "rescaled entrance" : "rescaled rows", seen(first_shape)}}};
  comparison.place = set.label;
  if (!response.is_perfect()) comparison.channel = response.channels[column];
  comparison.measure(observed, backend);
  return comparison;
}

// These tests may reject a right model a tenth as often as the first does, all together.
void add_joint_checks(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                      const SolverOptions& options, std::span<const Formula> derived,
                      ValidationResult& result) {
  constexpr Index kShownRows = 1000, kDrawsOfShown = 39, kTestedRows = 10'000, kDrawsOfTested = 4,
                  kFewestRows = 200;
  if (!std::ranges::all_of(observed, &Response::is_perfect, &Observed::response)) {
    if (!derived.empty()) throw InputError("⟦derived⟧ cannot go with a detector; leave one out");
    return;
  }
  const auto distribution = model.on(backend);
  distribution->choose(options);
  result.view =
      view_of({model, *distribution, observed, kShownRows, kDrawsOfShown, options.seed}, options.seed);
  if (model.columns.size() == 1 && derived.empty()) return;
  const PairedDraws pairs(model, *distribution, observed, kTestedRows, kDrawsOfTested, options.seed);
  const auto among_all = [&](double chance) {
    return std::min(1.0, 10 * static_cast<double>(1 + derived.size()) * chance);
  };
  if (model.columns.size() > 1 && pairs.rows.rows() >= kFewestRows) {
    result.classifier = test_by_classifier(model, pairs, backend, options.seed);
    result.classifier.p_value = among_all(result.classifier.p_value);
  }
  for (const Formula& formula : derived) {
    const auto place = pairs.rows.at(pairs.rows.rows() / 2);
    const SourceError source = model.source_error({place.begin(), place.end()}, {}, options.seed);
    DerivedTest& test = result.derived.emplace_back(
        test_derived(pairs, formula, std::min(source.like_rows, source.own_rows)));
    test.p_value = among_all(test.p_value);
  }
}

}  // namespace

std::vector<double> normal_quantiles(double mean, double variance, Index count) {
  std::vector<double> values(count);
  for (Index i = 0; i < count; ++i)
    values[i] = mean + std::sqrt(variance) *
                           normal_quantile((static_cast<double>(i) + 0.5) / static_cast<double>(count));
  return values;
}

ValidationResult validate(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                          const SolverOptions& options, std::optional<Index> samples,
                          std::span<const Formula> derived) {
  const std::vector<JudgedSet> sets = judged_sets(model, observed, options.seed);
  const int dims = static_cast<int>(model.columns.size());
  const bool by_place = std::ranges::all_of(sets, &JudgedSet::has_one_place);
  const Index count = samples.value_or(samples_for_test(by_place ? dims : kMaxDims));
  const Context& context = backend.context();
  const auto draws_of = [&](const Surrogate& source, bool direct) {
    const auto distribution = source.on(backend);
    distribution->choose(direct ? SolverOptions{.direct = true, .seed = options.seed} : options);
    return draws_for(model, *distribution, sets, count, options.seed);
  };
  const std::vector<Samples> drawn = draws_of(model, false);
  ValidationResult result{model.columns, "", test_goodness(context, model, sets, drawn, options.seed),
                          context.spell(dependence_caveat(model, sets))};
  const std::vector<Samples> untrained = draws_of(*model.untrained(), false);
  const std::vector<Samples> direct =
      model.has_closed_form && by_place ? draws_of(model, true) : std::vector<Samples>();
  const auto distribution = model.on(backend);
  distribution->choose({.seed = options.seed});
  std::vector<Place> places;
  for (std::size_t s = 0; s < sets.size(); ++s) {
    const auto first_shape = distribution->first_shape(places.emplace_back(sets[s].place()), count);
    for (int j = 0; j < dims; ++j) {
      Comparison& own = result.comparisons.emplace_back(
          compared(model, backend, sets[s], drawn[s], first_shape[j], j, count));
      const Comparison::Candidate& data = own.candidates[Comparison::kData];
      const auto distance_of = [&](std::vector<double> values) {
        backend.sort(values);
        return wasserstein_distance(data.sorted, values) / std::sqrt(data.moments.variance);
      };
      own.untrained_wasserstein = distance_of(untrained[s].column(j));
      own.direct_wasserstein = direct.empty() ? NAN : distance_of(direct[s].column(j));
      own.wasserstein_noise =
          result.goodness[s].columns[j].wasserstein_noise / std::sqrt(data.moments.variance);
      own.ks_noise = result.goodness[s].columns[j].ks_noise;
    }
  }
  model.conclude(result, places);
  add_joint_checks(model, backend, observed, options, derived, result);
  if (result.snapshots_p_value() > ValidationResult::kSignificance && !result.fits())
    result.marked_advice =
        "each column alone fits, so learn from more rows, or in coordinates that show this structure";
  result.advice = spelled(result.marked_advice, Spelling::kFlags);
  return result;
}

}  // namespace varclock
