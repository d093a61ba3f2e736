#include "host/services/probabilities.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/services/distribution_functions.hpp"

namespace varclock {
namespace {

int category_of(const Surrogate& model, const std::string& wanted) {
  std::vector<std::string> names;
  names.reserve(model.categories.size());
  for (const auto& [name, category] : model.categories) names.push_back(name);
  if (names.empty())
    throw InputError(
        "none of the model's coordinates is a category; learn it from text, or name its column with "
        "⟦categories⟧");
  const auto chosen = wanted.empty() && names.size() == 1
                          ? names.begin()
                          : std::ranges::find(names, lowercase(wanted), lowercase);
  if (chosen == names.end())
    throw InputError("choose one of the categories with ⟦of⟧: {}", excerpt(join(names)));
  return static_cast<int>(std::ranges::find(model.columns, *chosen) - model.columns.begin());
}

std::vector<double> chances_given_rest(Distribution& distribution, const ConditionedRows& rows, int column,
                                       std::span<const double> values) {
  const Index count = std::ssize(values);
  std::vector<double> chances(rows.rows() * count), totals(rows.rows(), -HUGE_VAL);
  ConditionedRows labelled = rows;
  for (Index k = 0; k < count; ++k) {
    for (Index row = 0; row < rows.rows(); ++row)
      labelled.samples.values[row * rows.samples.dims() + column] = values[k];
    if (k == 0) distribution.check_values(labelled);
    for (Index row = 0; const double log : distribution.log_density(labelled)) {
      totals[row] = math::log_add(totals[row], chances[row * count + k] = log);
      ++row;
    }
  }
  if (const auto none = std::ranges::find(totals, -HUGE_VAL); none != totals.end())
    throw InputError("row {} has no density under any label", none - totals.begin() + 1);
  for (Index at = 0; at < std::ssize(chances); ++at) chances[at] = std::exp(chances[at] - totals[at / count]);
  return chances;
}

}  // namespace

ProbabilitiesRequest::ProbabilitiesRequest(Options& declared)
    : options(declared),
      model(declared, {"--time", "T[,T...]", "Times, on the law's clock"}, Solvers::kOfOde),
      data(declared, DataOptions::Form::kConditions) {
  declared.group("Options");
  declared.text({"--of", "X", "The coordinate, if several are categories"}, coordinate);
}

Answer<Samples> probabilities(Engine& engine, const SharedModel& model, const ProbabilitiesRequest& request) {
  const int column = category_of(*model, request.coordinate);
  const Category& category = model->categories.at(model->columns[column]);
  std::vector<std::string> others = model->columns;
  others.erase(others.begin() + column);
  const auto [rows, has_others] =
      places_of(engine.context(), *model, request.options, request.model, request.data, others);
  const Index count = std::ssize(category.values);
  Distribution& distribution = engine.distribution(model, request.model.solver_for(engine),
                                                   workload_of(rows, static_cast<double>(count), true));
  engine.check_places(rows.conditions);
  engine.warn_of_seed_unless(!has_others);
  if (has_others)
    return engine.answer(
        Samples{category.labels, chances_given_rest(distribution, rows, column, category.values)});
  Samples chances{category.labels, std::vector<double>(rows.rows() * count)};
  each_marginal(engine, rows, {}, [&](std::span<const Index> cell, int j, std::span<const double> sorted) {
    for (Index at = 0; j == column && at < std::ssize(cell) * count; ++at) {
      const auto [first, last] = std::equal_range(sorted.begin(), sorted.end(), category.values[at % count]);
      chances.values[cell[at / count] * count + at % count] =
          static_cast<double>(last - first) / static_cast<double>(sorted.size());
    }
  });
  return engine.answer(std::move(chances));
}

}  // namespace varclock
