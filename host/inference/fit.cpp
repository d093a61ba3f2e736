#include "host/inference/fit.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/text.hpp"
#include "host/inference/fit_checks.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

// `found` is on the model's own scale.
bool fills_range(const FitParameter& own, const Interval& found) {
  return found.low <= own.low + own.margin && found.high >= own.high - own.margin;
}

std::string edge_caveat(const FitParameter& own, const Interval& found) {
  const double low = own.low + own.margin;
  const double high = own.high - own.margin;
  if (fills_range(own, found))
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
  Fitting(const Surrogate& model, Likelihood& likelihood) : model_(model), likelihood_(likelihood) {}

  const Maxima& maxima() const { return maxima_; }

  // Returns it on the model's own scale.
  Interval add_estimate(int p, FitResult& result) const {
    const FitParameter& own = likelihood_.parameters[p];
    const double limit = errors_.limits[p];
    Interval found{best_.point[p], profile_.end(p, -1, limit), profile_.end(p, 1, limit)};
    const std::string others = span_other_maxima(p, found);
    const std::string edge = edge_caveat(own, found);
    const std::string ridge = ridge_caveat(p, result.correlations);
    const std::string flat =
        errors_.is_flat[p] && ridge.empty() && (best_.point.size() > 1 || !fills_range(own, found))
            ? "the likelihood is nearly flat along it, as on a ridge, so the interval is widened and rough"
            : "";
    const bool has_ridge = !ridge.empty() || !flat.empty();
    result.has_other_maxima |= !others.empty();
    result.meets_edge |= !edge.empty();
    result.has_ridge |= has_ridge;
    result.estimates.push_back(
        {name_of(p),
         {own.in_units(found.estimate), own.in_units(found.low), own.in_units(found.high)},
         joined_caveats({edge, ridge, flat, others}) +
             (has_ridge || !others.empty() ? "; ⟦posterior⟧ shows more" : "")});
    return found;
  }

  LikelihoodMap profile_map(int p, const Interval& found) const {
    LikelihoodMap map{.x = {}, .y = {}, .fall = {}, .limit = errors_.limits[p]};
    for (const double value : around(likelihood_.parameters[p], found, 21)) {
      map.x.push_back(likelihood_.parameters[p].in_units(value));
      map.fall.push_back(profile_.drop(p, value, map.limit));
    }
    return map;
  }

 private:
  const std::string& name_of(int p) const {
    return model_.conditions[likelihood_.parameters[p].condition].name;
  }

  std::string ridge_caveat(int p, std::vector<double>& correlations) const {
    constexpr double kConfounded = 0.95;
    std::vector<std::string> caveats;
    for (int other = 0; other < best_.point.size(); ++other) {
      const double correlation = errors_.covariance(p, other) /
                                 std::sqrt(errors_.covariance(p, p) * errors_.covariance(other, other));
      correlations.push_back(correlation);
      if (other != p && std::abs(correlation) >= kConfounded)
        caveats.push_back(fmt::format(
            "the data can hardly tell it from {}: their errors have a correlation of {:.3f}, so only a "
            "combination of them is well fixed",
            excerpt(name_of(other)), correlation));
    }
    return joined_caveats(caveats);
  }

  // Widens the interval to each maximum that is within the limit, and names those that lay outside it.
  std::string span_other_maxima(int p, Interval& found) const {
    const FitParameter& own = likelihood_.parameters[p];
    std::vector<std::string> values;
    std::vector<Interval> parts{found};
    for (const Summit& other : maxima_.all) {
      const double at = other.point[p];
      const double limit = errors_.limits[p];
      if (best_.height - other.height > limit ||
          std::ranges::any_of(parts, [&](const Interval& part) { return at >= part.low && at <= part.high; }))
        continue;
      const Profile profile(likelihood_, other, errors_.inverse);
      parts.push_back({at, profile.end(p, -1, limit), profile.end(p, 1, limit)});
      found = {found.estimate, std::min(found.low, parts.back().low),
               std::max(found.high, parts.back().high)};
      values.push_back(fmt::format("{:.{}g}", own.in_units(at),
                                   digits_for(own.in_units(own.low), own.in_units(own.high), 4)));
    }
    if (values.empty()) return "";
    return values.size() == 1 ? values[0] + " fits nearly as well, so the interval spans both"
                              : join(values) + " fit nearly as well, so the interval spans them all";
  }

  const Surrogate& model_;
  Likelihood& likelihood_;
  Maxima maxima_{likelihood_};
  const Summit& best_ = maxima_.best();
  const Sandwich& errors_ = maxima_.errors;
  Profile profile_{likelihood_, best_, errors_.inverse};
};

}  // namespace

FitResult fit(const Surrogate& model, Backend& backend, std::span<const Observed> observed,
              const std::vector<int>& free, const SolverOptions& options, bool with_maps) {
  const auto distribution = model.on(backend);
  distribution->choose(options);
  const auto likelihood = distribution->likelihood(observed, free);
  if (std::ssize(likelihood->row_numbers) < likelihood->fewest_rows)
    throw InputError("a fit of {} conditions needs at least {} rows, not {}; ⟦posterior⟧ takes any number",
                     free.size(), likelihood->fewest_rows, likelihood->row_numbers.size());
  const Fitting fitting(model, *likelihood);
  const Maxima& maxima = fitting.maxima();
  FitResult result;
  std::vector<Interval> found;
  for (int p = 0; p < std::ssize(free); ++p) {
    found.push_back(fitting.add_estimate(p, result));
    if (with_maps) result.profiles.push_back(fitting.profile_map(p, found[p]));
  }
  if (with_maps && free.size() > 1)
    result.surface = surface_of(*likelihood, maxima.best(), maxima.errors.covariance, found);
  check_fit(model, *distribution, backend.context(), observed, *likelihood, maxima, options.seed, result);
  return result;
}

}  // namespace varclock
