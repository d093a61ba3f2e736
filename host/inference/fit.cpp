#include "host/inference/fit.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/inference/goodness.hpp"
#include "host/inference/profile.hpp"
#include "host/inference/sandwich.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

// The highest first.
std::vector<Summit> maxima_of(Likelihood& likelihood) {
  std::vector<Summit> maxima;
  for (const Eigen::VectorXd& start : likelihood.starts()) maxima.push_back(climb(likelihood, start));
  std::erase_if(maxima, [](const Summit& one) { return !std::isfinite(one.height); });
  if (maxima.empty())
    throw InputError("the likelihood of these rows is not finite anywhere; check their units");
  std::ranges::stable_sort(maxima, std::greater<>(), &Summit::height);
  return maxima;
}

// Empty if the model at the estimate describes the rows, or misses them by no more than it misses right ones.
std::string misfit_of(const Surrogate& model, Distribution& distribution, const Context& context,
                      std::vector<JudgedSet> sets, const std::string& fitted, double known_misfit,
                      std::uint64_t seed) {
  constexpr double kSignificance = 0.01;
  // A fit takes up what is wrong with the mean and the variance. A wrong shape may then show only in all rows
  // together.
  const auto is_plain = [](const JudgedSet& set) {
    return set.has_one_place && set.observed.response.is_perfect();
  };
  if (sets.size() > 1 && !model.has_closed_form && std::ranges::all_of(sets, is_plain)) {
    JudgedSet pooled{sets[0].observed, false, "all conditions together (standardised)"};
    for (const JudgedSet& set : std::span(sets).subspan(1)) pooled.observed.rows.append(set.observed.rows);
    sets.push_back(std::move(pooled));
  }
  Index count = 20'000 / std::ssize(sets);
  for (const JudgedSet& set : sets) count = std::max(count, 4 * set.observed.rows.rows());
  count = std::min(count, samples_for_test(sets[0].has_one_place ? std::ssize(model.columns) : kMaxDims));
  const std::vector<Goodness> tests =
      test_goodness(context, model, sets, draws_for(model, distribution, sets, count, seed), seed);
  const auto is_large = [&](const ColumnGoodness& column) {
    return column.ks - column.ks_noise > 1.5 * known_misfit;
  };
  const auto p_value = [&](const Goodness& test) {
    return known_misfit == 0 || std::ranges::any_of(test.columns, is_large) ? test.p_value() : 1;
  };
  const auto worst = std::ranges::min_element(tests, {}, p_value);
  if (p_value(*worst) > kSignificance) return "";
  return fmt::format("no {} fits the snapshot at {} ({}), so the interval cannot be trusted: {}", fitted,
                     name_of(model, sets[worst - tests.begin()]), describe_p_value(worst->p_value()),
                     fault_of(*worst, kSignificance));
}

// `found` is on the model's own scale.
std::string edge_caveat(const FitParameter& own, const Interval& found) {
  const double low = own.low + own.margin;
  const double high = own.high - own.margin;
  if (found.low <= low && found.high >= high)
    return fmt::format("the data cannot fix it: the interval fills {}{}", own.range, own.if_unfixed);
  if (found.estimate <= low || found.estimate >= high)
    return fmt::format("the estimate lies {} {}, and the best value may lie beyond{}",
                       own.margin > 0 ? "outside" : "on the edge of", own.range, own.if_beyond);
  if (found.low > own.low && found.high < own.high) return "";
  return fmt::format("the interval's {} end is the edge of {}, not a limit set by the data",
                     found.low > own.low ? "upper" : "lower", own.range);
}

std::vector<double> around(const FitParameter& own, const Interval& found, int count) {
  const double margin = 0.3 * (found.high - found.low);
  return linear_spaced(std::max(own.low, found.low - margin), std::min(own.high, found.high + margin), count);
}

// Further parameters follow the first two along the errors' correlation.
LikelihoodMap surface_of(Likelihood& likelihood, const Summit& best, const Eigen::MatrixXd& covariance,
                         std::span<const Interval> found) {
  const Eigen::MatrixXd following =
      covariance.leftCols(2) * with_eigenvalues(covariance.topLeftCorner(2, 2),
                                                [](double value) { return 1 / std::max(value, 1e-30); });
  LikelihoodMap map;
  // An image needs a grid that is even in the user's units.
  const auto even = [&](int p) {
    const FitParameter& own = likelihood.parameters[p];
    const std::vector<double> ends = around(own, found[p], 2);
    std::vector<double> grid = linear_spaced(own.in_units(ends[0]), own.in_units(ends[1]), 15);
    for (double& value : grid) value = own.on_own_scale(value);
    return grid;
  };
  for (const double y : even(1)) {
    for (const double x : even(0)) {
      map.x.push_back(likelihood.parameters[0].in_units(x));
      map.y.push_back(likelihood.parameters[1].in_units(y));
      map.fall.push_back(best.height -
                         likelihood.value(likelihood.within_bounds(
                             best.point + following * (Eigen::Vector2d(x, y) - best.point.head(2)))));
    }
  }
  return map;
}

class Fitting {
 public:
  explicit Fitting(Likelihood& likelihood) : likelihood_(likelihood) {}

  const Summit& best() const { return maxima_[0]; }
  const Sandwich& errors() const { return errors_; }

  // Returns it on the model's own scale.
  Interval add_estimate(int p, const Surrogate& model, FitResult& result) const {
    constexpr double kConfounded = 0.95;
    const FitParameter& own = likelihood_.parameters[p];
    Interval found{best().point[p], profile_.end(p, -1, limit(p)), profile_.end(p, 1, limit(p))};
    std::vector<std::string> caveats{edge_caveat(own, found)};
    result.meets_edge |= !caveats[0].empty();
    for (int other = 0; other < best().point.size(); ++other) {
      const double correlation = errors_.covariance(p, other) /
                                 std::sqrt(errors_.covariance(p, p) * errors_.covariance(other, other));
      result.correlations.push_back(correlation);
      if (other != p && std::abs(correlation) >= kConfounded)
        caveats.push_back(fmt::format(
            "the data can hardly tell it from {}: their errors have a correlation of {:.3f}, so only a "
            "combination of them is well fixed",
            excerpt(model.conditions[likelihood_.parameters[other].condition].name), correlation));
    }
    for (const auto& [point, height] : maxima_) {
      if ((point[p] >= found.low && point[p] <= found.high) || best().height - height > limit(p)) continue;
      result.has_other_maxima = true;
      caveats.push_back(fmt::format("{:.{}g} fits nearly as well, so the interval spans both",
                                    own.in_units(point[p]),
                                    digits_for(own.in_units(own.low), own.in_units(own.high), 4)));
      found.low = std::max(own.low, std::min(found.low, point[p] - errors_.reaches[p]));
      found.high = std::min(own.high, std::max(found.high, point[p] + errors_.reaches[p]));
    }
    std::erase(caveats, "");
    result.estimates.push_back(
        {model.conditions[own.condition].name,
         {own.in_units(found.estimate), own.in_units(found.low), own.in_units(found.high)},
         join(caveats, ". Also, ")});
    return found;
  }

  LikelihoodMap profile_map(int p, const Interval& found) const {
    LikelihoodMap map{.x = {}, .y = {}, .fall = {}, .limit = limit(p)};
    for (const double value : around(likelihood_.parameters[p], found, 21)) {
      map.x.push_back(likelihood_.parameters[p].in_units(value));
      map.fall.push_back(profile_.drop(p, value, map.limit));
    }
    return map;
  }

 private:
  // Where a parabola would reach the sandwich's interval. That is never narrower than the likelihood's own.
  double limit(int p) const {
    return std::max(kIntervalDrop, std::pow(errors_.reaches[p], 2) / (2 * errors_.inverse(p, p)));
  }

  Likelihood& likelihood_;
  std::vector<Summit> maxima_ = maxima_of(likelihood_);
  Sandwich errors_{likelihood_, best()};
  Profile profile_{likelihood_, best(), errors_.inverse};
};

}  // namespace

FitResult fit(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
              const std::vector<int>& free, const SolverOptions& options, bool with_maps) {
  const auto distribution = model.on(backend);
  distribution->choose(options);
  const auto likelihood = distribution->likelihood(observed, free);
  const Fitting fitting(*likelihood);
  FitResult result{
      .estimates = {}, .correlations = {}, .is_curvature_bounded = fitting.errors().is_curvature_bounded};
  std::vector<Interval> found;
  std::vector<std::string> names;
  std::vector<Observed> fitted(observed.begin(), observed.end());
  for (int p = 0; p < std::ssize(free); ++p) {
    found.push_back(fitting.add_estimate(p, model, result));
    names.push_back(likelihood->parameters[p].symbol);
    for (Observed& one : fitted)
      one.rows.set(likelihood->parameters[p].condition, result.estimates[p].interval.estimate);
    if (with_maps) result.profiles.push_back(fitting.profile_map(p, found[p]));
  }
  if (with_maps && free.size() > 1)
    result.surface = surface_of(*likelihood, fitting.best(), fitting.errors().covariance, found);

  for (const Observed& one : fitted) distribution->check_values(one.rows);
  const bool is_enough =
      std::ranges::all_of(fitted, [](const Observed& one) { return one.rows.rows() >= 10; });
  const std::vector<JudgedSet> sets =
      is_enough ? judged_sets(model, fitted, options.seed) : std::vector<JudgedSet>();
  const std::string misfit =
      sets.empty() ? ""
                   : misfit_of(model, *distribution, backend.context(), sets, join(names, " and "),
                               fitting.errors().of_model.misfit, options.seed);
  const std::string dependence = dependence_caveat(model, sets);
  result.has_misfit = !misfit.empty();
  result.rows_depend = !dependence.empty();
  for (Estimate& estimate : result.estimates) {
    std::vector<std::string> caveats{misfit, estimate.caveat, dependence};
    std::erase(caveats, "");
    estimate.caveat = backend.context().spell(join(caveats, ". Also, "));
  }
  return result;
}

}  // namespace varclock
