#include "host/inference/coverage.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "host/base/numerics.hpp"
#include "host/base/text.hpp"
#include "host/inference/paired_draws.hpp"
#include "host/inference/posterior_sampler.hpp"

namespace varclock {
namespace {

using Run = std::vector<Observed>;

std::vector<Run> runs_of(std::span<const Observed> observed, const std::vector<int>& free) {
  using Key = std::pair<std::uint64_t, Place>;
  std::map<Key, std::size_t> numbers;
  return split_into_sets(observed, [&](const ConditionedRows& rows, Index row) {
    Key key{rows.samples.groups.empty() ? 0 : rows.samples.groups[row], {}};
    for (std::size_t p = 0; rows.samples.groups.empty() && p < free.size(); ++p)
      key.second.push_back(rows.at(row)[free[p]]);
    return numbers.try_emplace(key, numbers.size()).first->second;
  });
}

double truth_of(const Run& run, int condition) { return run[0].rows.at(0)[condition]; }

bool is_fixed_in_each(std::span<const Run> runs, int condition) {
  return std::ranges::all_of(runs, [&](const Run& run) {
    return std::ranges::all_of(run, [&](const Observed& part) {
      return std::ranges::count(part.rows.condition(condition), truth_of(run, condition)) == part.rows.rows();
    });
  });
}

std::vector<int> parameters_of(const Surrogate& model, std::span<const Run> runs) {
  std::vector<int> free;
  for (int c = 0; c < std::ssize(model.conditions); ++c) {
    const auto differs = [&](const Run& run) { return truth_of(run, c) != truth_of(runs[0], c); };
    if (model.conditions[c].labels.empty() && !model.conditions[c].selects_rows &&
        is_fixed_in_each(runs, c) && std::ranges::any_of(runs, differs))
      free.push_back(c);
  }
  return free;
}

// The profile's fall at the truth, on the scale that `infer` gives it, is half of a chi-squared. It is
// climbed from the truth too, which may lie on another maximum.
double rank_in_fit(Likelihood& likelihood, const Maxima& maxima, const Eigen::VectorXd& truth, int p) {
  const double limit = maxima.errors.limits[p];
  const double drop =
      std::min(Profile(likelihood, maxima.best(), maxima.errors.inverse).drop(p, truth[p], limit),
               maxima.best().height - climb(likelihood, truth, {.held = p}).height);
  const double score = std::sqrt(2 * kIntervalDrop * std::max(drop, 0.0) / limit);
  return normal_cdf(truth[p] > maxima.best().point[p] ? score : -score);
}

// On the model's own scale. A phase is taken on the turn that the search has.
Eigen::VectorXd true_point(const Likelihood& likelihood, const Run& run) {
  return Eigen::VectorXd::NullaryExpr(std::ssize(likelihood.parameters), [&](Index p) {
    const FitParameter& own = likelihood.parameters[p];
    return own.on_own_scale(own.on_own_turn(truth_of(run, own.condition)));
  });
}

std::vector<RunFit> fit_of_run(const Context& context, Likelihood& likelihood, const Run& run,
                               std::uint64_t seed) {
  constexpr Index kDraws = 400;
  const Maxima maxima(likelihood);
  const Eigen::VectorXd truth = true_point(likelihood, run);
  const bool has_few_rows = std::ssize(likelihood.row_numbers) < likelihood.fewest_rows;
  const std::vector<BoundedPrior> priors(likelihood.parameters.begin(), likelihood.parameters.end());
  const Eigen::MatrixXd draws =
      has_few_rows ? sample_posterior({context.threads}, likelihood, maxima, priors, kDraws, seed).points
                   : Eigen::MatrixXd();
  std::vector<RunFit> fits;
  for (int p = 0; const FitParameter& own : likelihood.parameters) {
    const double known = truth_of(run, own.condition),
                 beyond = own.on_own_turn(known) - own.in_units(truth[p]);
    const bool is_within = std::abs(beyond) <= 1e-6 * (own.in_units(own.high) - own.in_units(own.low));
    const double rank = !is_within     ? (beyond > 0 ? 1 : 0)
                        : has_few_rows ? (draws.row(p).array() < truth[p]).cast<double>().mean()
                                       : rank_in_fit(likelihood, maxima, truth, p);
    fits.push_back({known, own.in_units(has_few_rows ? draws.row(p).mean() : maxima.best().point[p]), rank});
    ++p;
  }
  return fits;
}

Coverage coverage_of_columns(const Surrogate& model, Distribution& distribution,
                             std::span<const Observed> observed, std::uint64_t seed) {
  constexpr Index kMostRows = 2000, kDraws = 399;
  if (model.paths() != nullptr ||
      !std::ranges::all_of(observed, &Response::is_perfect, &Observed::response) ||
      !observed[0].rows.cells(1).empty())
    throw InputError(
        "⟦calibration!⟧ needs several runs at known parameters; name each row's run with ⟦groups⟧, or the "
        "parameters with ⟦fit⟧");
  const JointView view = view_of({model, distribution, observed, kMostRows, kDraws, seed}, seed);
  Coverage coverage{model.columns, std::vector<std::vector<RunFit>>(model.columns.size())};
  for (int j = 0; j < view.rows.dims(); ++j) {
    for (Index row = 0; const double truth : view.rows.column(j)) {
      coverage.runs[j].push_back({truth, view.means.empty() ? NAN : view.means[j][row], view.ranks[j][row]});
      ++row;
    }
  }
  return coverage;
}

}  // namespace

double Coverage::actual(std::size_t parameter, double nominal) const {
  return static_cast<double>(std::ranges::count_if(
             runs[parameter], [&](const RunFit& run) { return run.level() <= nominal; })) /
         static_cast<double>(runs[parameter].size());
}

// The binomial tail of the worst parameter, times their number (Bonferroni).
double Coverage::p_value() const {
  double least = 1;
  for (std::size_t p = 0; p < runs.size(); ++p) {
    const auto count = static_cast<double>(runs[p].size());
    least = std::min(least, binomial_cdf(std::round(count * actual(p, kNominal)), count, kNominal));
  }
  return std::min(1.0, least * static_cast<double>(runs.size()));
}

Coverage coverage_of(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
                     std::vector<int> free, const SolverOptions& options) {
  constexpr std::size_t kFewestRuns = 5;
  const std::vector<Run> runs = runs_of(observed, free);
  if (free.empty()) free = parameters_of(model, runs);
  const auto distribution = model.on(backend);
  distribution->choose(options);
  if (free.empty()) return coverage_of_columns(model, *distribution, observed, options.seed);
  if (runs.size() < kFewestRuns)
    throw InputError("⟦calibration!⟧ needs at least {} runs, not {}", kFewestRuns, runs.size());
  for (const int c : free) {
    if (!is_fixed_in_each(runs, c))
      throw InputError("'{}' changes within a run, so it has no true value to be fitted",
                       excerpt(model.conditions[c].name));
  }
  Coverage coverage{std::vector<std::string>(free.size()), std::vector<std::vector<RunFit>>(free.size())};
  for (Index done = 0; const Run& run : runs) {
    const auto likelihood = distribution->likelihood(run, free);
    for (std::size_t p = 0;
         const RunFit& found : fit_of_run(backend.context(), *likelihood, run, options.seed + done)) {
      coverage.names[p] = model.conditions[likelihood->parameters[p].condition].name;
      coverage.runs[p++].push_back(found);
    }
    backend.context().throw_if_stopping();
    backend.context().progress("fitting runs", ++done, std::ssize(runs));
  }
  return coverage;
}

}  // namespace varclock
