#include "host/inference/learned_validation.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/inference/seen_rows.hpp"
#include "host/model/conditional/learned_draws.hpp"
#include "host/model/conditional/training_rows.hpp"

namespace varclock {
namespace {

struct JudgedSet {
  ConditionedRows rows;
  std::string place;
  bool has_one_place;
};

std::vector<JudgedSet> sets_of(const LearnedModel& model, const ConditionedRows& rows) {
  constexpr Index kMostSets = 16;
  constexpr Index kFewestRows = 10;
  if (rows.rows() < kFewestRows)
    throw InputError("a test needs at least {} rows, not {}", kFewestRows, rows.rows());
  std::vector<JudgedSet> sets;
  const std::vector<std::vector<Index>> cells = rows.cells(kMostSets);
  if (!cells.empty() &&
      std::ranges::all_of(cells, [](const auto& cell) { return std::ssize(cell) >= kFewestRows; })) {
    const bool is_just_time = rows.count() == 1 && model.clock();
    for (const std::vector<Index>& cell : cells)
      sets.push_back({rows.take(cell),
                      is_just_time        ? ""
                      : rows.count() == 0 ? "all"
                                          : rows.place(cell[0]),
                      true});
    return sets;
  }
  const Index shares = std::min<Index>(3, rows.rows() / kFewestRows);
  for (int c = 0; c < rows.count(); ++c) {
    const auto value = [&](Index row) { return rows.at(row)[c]; };
    std::vector<std::vector<Index>> parts = rows.shares_along(c, shares);
    if (value(parts.front().front()) == value(parts.back().back())) continue;
    for (std::vector<Index>& chosen : parts) {
      const std::string place = fmt::format("{0} from {1:.{3}g} to {2:.{3}g} (standardised)",
                                            excerpt(rows.names[c]), value(chosen[0]), value(chosen.back()),
                                            digits_for(value(chosen[0]), value(chosen.back()), 4));
      std::ranges::sort(chosen);
      sets.push_back({rows.take(chosen), place, false});
    }
  }
  return sets;
}

// Under the conditions of the set's rows, each as often as its weight says.
Samples standardised_draws(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                           Index count, std::uint64_t seed, const LearnedFlow::Options& options,
                           const Response& response) {
  ConditionedRows drawn = rows.resampled(count);
  drawn.samples = sample(model, backend, drawn.conditions, count, seed, options);
  drawn.samples = seen_by(response, std::move(drawn.samples), seed);
  drawn.conditions.resize(drawn.rows() * drawn.count());  // behind a detector they are all alike
  return standardised(model, drawn);
}

Comparison compared(const LearnedModel& model, Backend& backend, const JudgedSet& set, Samples observed,
                    const Samples& drawn, int column, const Response& response, ColumnGoodness& test) {
  Normal normal;
  normal.factor[column][column] = 1;
  if (set.has_one_place) model.anchor_at(features_of(model.scales(), set.rows.at(0)), normal);
  const double deviation = std::sqrt(normal.variance(column));
  const auto in_units = [&](std::vector<double> values) {
    for (double& value : values) value = normal.mean[column] + deviation * value;
    return values;
  };
  observed.values = in_units(std::move(observed.values));
  const std::optional<int> time = model.clock();
  Comparison comparison{
      time ? moments_of(set.rows.condition(*time)).mean : 0,
      column,
      {{"data", unweighted(observed, column)},
       {"model", in_units(drawn.column(column))},
       {"plain normal", baseline_seen_by(response, column, in_units(normal_quantiles(0, 1, drawn.rows())))},
       {"rescaled entrance", baseline_seen_by(response, column, in_units(model.first_shape[column]))}}};
  comparison.place = set.place;
  if (!response.is_perfect()) comparison.channel = response.channels[column];
  comparison.measure(observed, backend);
  comparison.untrained_wasserstein = comparison.candidates[Comparison::kNormal].wasserstein;
  comparison.direct_wasserstein = NAN;
  comparison.wasserstein_noise = test.wasserstein_noise * deviation /
                                 std::sqrt(comparison.candidates[Comparison::kData].moments.variance);
  comparison.ks_noise = test.ks_noise;
  test.mean.difference *= deviation;
  test.variance.difference *= deviation * deviation;
  return comparison;
}

std::string learned_advice(const ValidationResult& result) {
  if (result.fits()) return "";
  const Goodness& worst = *std::ranges::min_element(result.goodness, {}, &Goodness::p_value);
  const ColumnGoodness column = std::ranges::min(worst.columns, {}, &ColumnGoodness::p_value);
  const char* fault = column.p_value > ValidationResult::kSignificance ? "the dependence between its columns"
                      : column.mean.is_significant                     ? "the data's mean"
                      : column.variance.is_significant                 ? "the data's variance"
                                                                       : "the data's shape";
  return fmt::format(
      "{} is another, so check the units and the conditions, or learn from more rows like these", fault);
}

}  // namespace

ValidationResult validate(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                          std::uint64_t seed, const LearnedFlow::Options& options,
                          std::optional<Index> samples, const Response& response) {
  if (model.first_shape.empty())
    throw InputError("the model is not finished, so it cannot be judged; repeat its command with ⟦resume!⟧");
  ConditionedRows spread = rows;
  if (response.is_perfect()) spread_over_pixels(spread.samples, model.pixels, seed);
  const std::vector<JudgedSet> sets = sets_of(model, spread);
  if (!response.is_perfect() && !sets[0].has_one_place)
    throw InputError(
        "behind a detector, a learned model is judged on at most 16 sets of conditions, with 10 rows each");
  const Index count = samples.value_or(samples_for_test(sets[0].has_one_place ? model.dims() : kMaxDims));
  std::vector<Snapshot> observed;
  std::vector<Samples> drawn;
  for (const JudgedSet& set : sets) {
    observed.push_back({0, standardised(model, set.rows)});
    drawn.push_back(standardised_draws(model, backend, set.rows, count, seed, options, response));
  }
  ValidationResult result{
      model.columns, "", test_standardised(backend.context(), observed, drawn, model.rows_at_one_place, seed),
      ""};
  for (std::size_t s = 0; s < sets.size(); ++s) {
    if (!response.has_bins() && neighbours_depend(observed[s].samples))
      result.caveat = backend.context().spell(kDependenceCaveat);
    for (int j = 0; j < model.dims(); ++j)
      result.comparisons.push_back(compared(model, backend, sets[s], observed[s].samples, drawn[s], j,
                                            response, result.goodness[s].columns[j]));
  }
  result.advice = result.marked_advice = learned_advice(result);
  return result;
}

}  // namespace varclock
