#include "host/services/row_posteriors.hpp"

#include "host/inference/hidden_values.hpp"
#include "host/tracks/track_results.hpp"

namespace varclock {
namespace {

// The model's own parameters come with a likelihood, for which any row that it can have will do.
std::vector<BoundedPrior> bounded_priors(Distribution& distribution, const ConditionedRows& rows,
                                         const std::vector<int>& free, const std::map<int, Prior>& stated) {
  std::array observed{Observed{rows.take(std::vector<Index>(2, 0))}};
  observed[0].rows.samples = {rows.samples.columns, distribution.draw_each(observed[0].rows, 0)};
  const std::vector<FitParameter> parameters = distribution.likelihood(observed, free)->parameters;
  std::vector<BoundedPrior> priors;
  for (const int c : free) {
    FitParameter own = *std::ranges::find(parameters, c, &FitParameter::condition);
    if (own.is_periodic) {
      const double middle = stated.contains(c) ? own.on_own_scale(stated.at(c).centre()) : 0;
      std::tie(own.low, own.high) = std::pair{middle - 1, middle + 1};
    }
    priors.push_back(stated.contains(c) ? BoundedPrior(stated.at(c), own) : BoundedPrior(own));
  }
  return priors;
}

}  // namespace

EachFit fit_each_row(Engine& engine, const Surrogate& model, ConditionedRows rows,
                     const std::vector<TrackName>& names, const std::vector<int>& free,
                     const std::map<int, Prior>& priors, Index draws) {
  constexpr double kMostDrawn = 2e8;
  const Index count = std::ssize(free);
  if (count > kMostPosteriorParameters ||
      static_cast<double>(rows.rows() * count) * static_cast<double>(draws) > kMostDrawn)
    throw InputError("posteriors of single rows have at most {} parameters, and {:g} numbers in their draws",
                     kMostPosteriorParameters, kMostDrawn);
  Distribution& distribution = engine.distribution();
  distribution.check_conditions(rows.conditions);
  RowPosteriors found =
      posterior_of_each(engine.context(), distribution, rows,
                        bounded_priors(distribution, rows, free, priors), draws, engine.seed());
  for (Index at = 0; at < std::ssize(found.intervals); ++at) {
    const Condition& own = model.conditions[free[at % count]];
    rows.conditions[at / count * rows.count() + free[at % count]] =
        std::fmax(own.low, std::fmin(found.intervals[at].estimate, own.high));
  }
  const std::vector<double> outside = distribution.outside(rows);
  EachFit each{{{}, std::vector<std::vector<ResultTable::Cell>>(rows.rows())}, {{}, std::move(found.draws)}};
  if (names.empty())
    each.table.headings.push_back({"row", "{:.0f}"});
  else
    add_names(each.table, names, "group");
  add_fit_headings(model, free, each);
  for (Index row = 0; std::vector<ResultTable::Cell> & cells : each.table.rows) {
    if (names.empty()) cells.emplace_back(static_cast<double>(row));
    for (const auto& [median, low, high] : std::span(found.intervals).subspan(row * count, count))
      cells.insert(cells.end(), {median, low, high});
    cells.insert(cells.end(),
                 {1.0, std::isnan(found.intervals[row * count].estimate) ? "it has no density under any value"
                       : outside[row] > 0 ? "it lies outside the training data, so the model is extrapolated"
                                          : ""});
    ++row;
  }
  return each;
}

}  // namespace varclock
