#include "host/services/distribution_functions.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/services/gradients.hpp"

namespace varclock {
namespace {

void declare_count(Options& options, std::optional<Index>& count) {
  options.group("Options");
  options.integer({"-n", "N", "Draws for each set of conditions, in several coordinates (100000)"}, count,
                  100, 100'000'000);
}

bool is_exact(Engine& engine, const Surrogate& model, std::optional<Index> count) {
  const bool is_line = model.columns.size() == 1;
  engine.warn_of_seed_unless(!is_line);
  if (is_line && count) engine.context().warn("⟦n⟧ has no effect, since one coordinate needs no draws");
  return is_line;
}

// The solver's two directions differ slightly. Correcting the noise makes this the inverse of `cdf` itself.
std::vector<double> values_of_noise(Distribution& distribution, const ConditionedRows& wanted) {
  constexpr double kTolerance = 2e-5;  // in z
  ConditionedRows noise = wanted;
  ConditionedRows found = wanted;
  for (int round = 0; round < 6; ++round) {
    found.samples.values = distribution.from_noise(noise);
    const std::vector<double> reached = distribution.to_noise(found);
    double largest = 0;
    for (std::size_t i = 0; i < reached.size(); ++i) {
      noise.samples.values[i] += wanted.samples.values[i] - reached[i];
      largest = std::max(largest, std::abs(wanted.samples.values[i] - reached[i]));
    }
    if (largest < kTolerance) break;
  }
  return std::move(found.samples.values);
}

}  // namespace

void each_marginal(Engine& engine, const ConditionedRows& rows, std::optional<Index> asked,
                   const std::function<void(std::span<const Index>, int, std::span<const double>)>& use) {
  const std::vector<std::vector<Index>> cells = rows.cells(rows.rows());
  const Index count = asked.value_or(100'000);
  engine.context().caveat(
      fmt::format("these are of each coordinate's marginal, from {} draws, so a probability has a standard "
                  "error of up to {:.2g}",
                  count, 0.5 / std::sqrt(static_cast<double>(count))));
  Distribution& distribution = engine.distribution({static_cast<double>(count * std::ssize(cells))});
  for (Index done = 0; const std::vector<Index>& cell : cells) {
    const Place place(rows.at(cell[0]).begin(), rows.at(cell[0]).end());
    const auto sorted_draws = [&] {
      Engine::Kept columns(rows.samples.dims());
      distribution.draw({&place, 1}, count, [&](int, Index, std::span<const double> values) {
        for (std::size_t at = 0; at < values.size(); ++at) columns[at % columns.size()].push_back(values[at]);
      });
      for (std::vector<double>& column : columns) engine.backend().sort(column);
      return columns;
    };
    for (int j = 0; const std::vector<double>& column : engine.kept("marginals", place, count, sorted_draws))
      use(cell, j++, column);
    engine.context().progress("conditions", ++done, std::ssize(cells));
  }
}

std::pair<ConditionedRows, bool> places_of(const Context& context, const Surrogate& model,
                                           const Options& options, const ModelOptions& asked,
                                           const DataOptions& data, std::span<const std::string> beside) {
  options.refuse_unless(data.is_given(), {"--delimiter", "--decimal", "--header", "--skip-lines"},
                        "with ⟦data⟧");
  const Index dims = std::ssize(model.columns), count = std::ssize(model.conditions);
  ConditionedRows rows{{model.columns, {}}, model.condition_names()};
  if (!data.is_given()) {
    const std::vector<Place> places = asked.places(model);
    rows.conditions = flattened(places);
    rows.samples.values.resize(places.size() * dims);
    return {std::move(rows), beside.empty()};
  }
  const ConditionedRows wide = std::move(data.read(context, model, asked.given(model), {}, beside)[0].rows);
  rows.samples.values.resize(wide.rows() * dims);
  for (Index row = 0; row < wide.rows(); ++row)
    std::ranges::copy(wide.at(row).first(count), std::back_inserter(rows.conditions));
  std::vector<std::string> lacking;
  for (Index c = count; const std::string& name : beside) {
    const Index j = std::ranges::find(model.columns, name) - model.columns.begin();
    if (std::isnan(wide.at(0)[c])) lacking.push_back(name);
    for (Index row = 0; row < wide.rows(); ++row) rows.samples.values[row * dims + j] = wide.at(row)[c];
    ++c;
  }
  if (!lacking.empty() && lacking.size() < beside.size())
    throw InputError("the rows must have all of the other coordinates or none, and lack {}",
                     excerpt(join(lacking)));
  return {std::move(rows), lacking.empty()};
}

CdfRequest::CdfRequest(Options& options) : RowsRequest(options) { declare_count(options, count); }

Answer<std::vector<double>> cdf(Engine& engine, const SharedModel& model, const CdfRequest& request) {
  const ConditionedRows rows = request.read(engine, model, request.model.given(*model));
  std::vector<double> shares(rows.samples.values.size());
  if (is_exact(engine, *model, request.count)) {
    std::ranges::transform(engine.distribution().to_noise(rows), shares.begin(), normal_cdf);
  } else {
    each_marginal(
        engine, rows, request.count, [&](std::span<const Index> cell, int j, std::span<const double> sorted) {
          for (const Index row : cell)
            shares[row * rows.samples.dims() + j] =
                static_cast<double>(std::ranges::upper_bound(sorted, rows.point(row)[j]) - sorted.begin()) /
                static_cast<double>(sorted.size());
        });
  }
  return engine.answer(std::move(shares));
}

QuantileRequest::QuantileRequest(Options& declared)
    : options(declared),
      model(declared, {"--time", "T[,T...]", "Times, on the law's clock"}, Solvers::kOfOde),
      data(declared, DataOptions::Form::kConditions) {
  declare_count(declared, count);
  declared.numbers({"--levels", "P[,P...]", "Probabilities, such as 0.05,0.5,0.95", true}, levels);
}

Answer<std::vector<double>> quantile(Engine& engine, const SharedModel& model,
                                     const QuantileRequest& request) {
  const std::vector<double>& levels = request.levels;
  if (levels.empty() || !(std::ranges::min(levels) > 0 && std::ranges::max(levels) < 1))
    throw InputError("⟦levels⟧ must lie above 0 and below 1");
  const Index dims = std::ssize(model->columns);
  const ConditionedRows rows =
      places_of(engine.context(), *model, request.options, request.model, request.data).first;
  const Index count = std::ssize(levels);
  Distribution& distribution = engine.distribution(
      model, request.model.solver_for(engine), workload_of(rows, 4.0 * static_cast<double>(count), false));
  engine.check_places(rows.conditions);
  if (is_exact(engine, *model, request.count)) {
    std::vector<Index> repeated(rows.rows() * count);
    for (Index i = 0; i < std::ssize(repeated); ++i) repeated[i] = i / count;
    ConditionedRows noise = rows.take(repeated);
    for (Index i = 0; i < noise.rows(); ++i) noise.samples.values[i] = normal_quantile(levels[i % count]);
    return engine.answer(model->has_counts || model->has_masses ? distribution.from_noise(noise)
                                                                : values_of_noise(distribution, noise));
  }
  std::vector<double> values(rows.rows() * count * dims);
  each_marginal(
      engine, rows, request.count, [&](std::span<const Index> cell, int j, std::span<const double> sorted) {
        if (std::min(std::ranges::min(levels), 1 - std::ranges::max(levels)) *
                static_cast<double>(sorted.size()) <
            5)
          throw InputError(
              "fewer than 5 of {} draws lie beyond a level, which is too few for its quantile; raise ⟦n⟧",
              sorted.size());
        for (const Index row : cell) {
          for (Index l = 0; l < count; ++l)
            values[(row * count + l) * dims + j] =
                model->has_counts  // which nothing lies between
                    ? sorted[static_cast<std::size_t>(levels[l] * static_cast<double>(sorted.size()))]
                    : quantile(sorted, levels[l]);
        }
      });
  return engine.answer(std::move(values));
}

Answer<std::vector<double>> score(Engine& engine, const SharedModel& model, const RowsRequest& request) {
  if (model->has_counts)
    throw InputError("the model has counts or a category, whose probability has no gradient");
  const ConditionedRows rows = request.read(engine, model, request.model.given(*model));
  engine.warn_of_seed_unless(false);
  Samples found = with_gradient(engine, *model, rows, model->columns);
  std::vector<double> scores;
  scores.reserve(rows.samples.values.size());
  for (Index at = 0; at < std::ssize(found.values); ++at) {
    if (at % found.dims() > 0) scores.push_back(found.values[at]);
  }
  return engine.answer(std::move(scores));
}

}  // namespace varclock
