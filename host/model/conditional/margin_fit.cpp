#include "host/model/conditional/margin_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

constexpr Index kMostRows = 8000;
constexpr double kFarthestKnee = 8;
constexpr double kNatsOfOneError = 0.5, kNatsOfTwoErrors = 2;  // of all rows together
// The moments are given up where the standard deviation is so many times the bulk's, and they cost so many
// nats a row.
constexpr double kWideSpread = 1.2, kCostOfMoments = 0.03;

// The two knees. Where the variance is not the residuals' own, also a change in the slope of the normal's log
// density at their mean, and the logarithm of its width. Behind a wall those two are nearly independent;
// centre and width are not.
using TailPoint = std::array<double, 4>;

using MarginAt = std::function<FittedMargin(const TailPoint&)>;

// Hooke and Jeeves's pattern search (1961), since the likelihood is too flat along the knees in places for
// slopes.
class TailSearch {
 public:
  TailSearch(std::function<double(const TailPoint&)> height_at, double knee)
      : height_at_(std::move(height_at)), best_{knee, knee, 0, 0} {}

  const TailPoint& best() const { return best_; }

  double height() const { return height_; }

  // Along the parameters from `first` up to `end`, with steps that halve so many times.
  void climb(int first, int end, int halvings) {
    constexpr double kLeastRise = 0.01;
    constexpr int kMostSweeps = 50;
    for (int halved = 0, sweeps = 0; halved < halvings && sweeps < kMostSweeps; ++sweeps) {
      const TailPoint start = best_;
      for (int p = end - 1; p >= first; --p) {
        const double step = std::ldexp(p < 2 ? 1 : 0.125, -halved);
        if (!moves_along(p, step, height_ + kLeastRise)) moves_along(p, -step, height_ + kLeastRise);
      }
      halved += best_ == start ? 1 : 0;
      for (bool rises = true; rises;) {
        TailPoint further;
        std::ranges::transform(best_, start, further.begin(),
                               [](double now, double before) { return 2 * now - before; });
        rises = moves_to(further, height_ + kLeastRise);
      }
    }
  }

  // A tail is normal as far out as the rows reach, and heavier beyond, unless they show otherwise. A knee
  // that they want further out comes as near to that as they allow.
  void settle_knees(std::array<double, 2> reaches) {
    for (const int side : {0, 1}) {
      const double reach = reaches[side];
      if (moves_along(side, reach - best_[side], height_ - kNatsOfTwoErrors) || best_[side] <= reach)
        continue;
      const double least = height_ - kNatsOfOneError;
      for (const double step : {4.0, 2.0, 1.0, 0.5, 0.25, 0.125}) {
        if (best_[side] - step > reach) moves_along(side, -step, least);
      }
    }
  }

 private:
  bool moves_along(int p, double by, double least) {
    TailPoint tried = best_;
    tried[p] += by;
    return moves_to(tried, least);
  }

  bool moves_to(TailPoint tried, double least) {
    for (const int side : {0, 1}) tried[side] = std::clamp(tried[side], 0.0, kFarthestKnee);
    const double found = tried == best_ ? NAN : height_at_(tried);
    if (found > least) std::tie(best_, height_) = std::pair{tried, found};
    return found > least;
  }

  std::function<double(const TailPoint&)> height_at_;
  TailPoint best_;
  double height_ = height_at_(best_);
};

}  // namespace

double FittedMargin::log_density(const math::Placement& of) const {
  if (of.is_at_mass) return of.log_share;
  return of.log_share +
         PlacedMargin(margin, of.centre + correction.shift * of.spread, correction.stretch * of.spread)
             .log_density(of.y);
}

FittedMargin fit_margin(const Support& support, std::span<const math::Placement> residuals,
                        std::span<const double> weights, bool may_lose_moments) {
  std::vector<Index> rest = first_rows(std::ssize(residuals));
  std::erase_if(rest, [&](Index row) { return residuals[row].is_at_mass; });
  std::vector<double> u, all_weights;
  for (const Index row : rest) {
    u.push_back((residuals[row].y - residuals[row].centre) / residuals[row].spread);
    all_weights.push_back(weight_at(weights, row));
  }
  if (rest.size() < 2) return {{support, {kFarthestKnee, kFarthestKnee}}, {}};
  const Moments moments = moments_of(u, all_weights);
  const std::vector<Index> rows = thinned(rest, kMostRows);
  std::vector<double> own(rows.size());
  std::ranges::transform(rows, own.begin(), [&](Index row) { return weight_at(weights, row); });
  const double count = effective_count(own), unit = count / std::reduce(own.begin(), own.end());
  const auto end_at = [&](double extreme) {  // but no further than so many normal rows would
    return std::min(std::abs(extreme - moments.mean) / std::sqrt(moments.variance),
                    -normal_quantile(1 / (count + 1)));
  };
  const std::array reach{end_at(std::ranges::min(u)), end_at(std::ranges::max(u))};
  const auto search_of = [&](const MarginAt& margin_at, double knee) {
    return TailSearch(
        [&, margin_at](const TailPoint& point) {
          const FittedMargin tried = margin_at(point);
          double sum = 0;
          for (std::size_t i = 0; i < rows.size(); ++i) sum += own[i] * tried.log_density(residuals[rows[i]]);
          return unit * sum;
        },
        knee);
  };
  const auto finished = [reach](TailSearch& search, const MarginAt& margin_at) {
    search.settle_knees(reach);
    search.climb(2, 4, 6);
    return margin_at(search.best());
  };

  if (!support.is_whole_line()) {
    tame(u);
    const MarginAt behind_wall =
        [&, mean = moments_of(u, all_weights).mean](const TailPoint& point) -> FittedMargin {
      const double width = std::exp(point[3]);
      return {{support, {point[0], point[1], mean + (point[2] - mean) * width * width, width}}, {}};
    };
    // A wall may cut off most of the normal. Its rows then lie beyond any near knee, which is another
    // maximum.
    TailSearch heavy = search_of(behind_wall, 2), thin = search_of(behind_wall, kFarthestKnee);
    heavy.climb(0, 4, 6);
    thin.climb(2, 4, 6);
    return finished(thin.height() > heavy.height() ? thin : heavy, behind_wall);
  }
  const MarginAt with_moments = [&](const TailPoint& point) -> FittedMargin {
    return {{support, standard_tails(point[0], point[1])}, {moments.mean, std::sqrt(moments.variance)}};
  };
  TailSearch kept = search_of(with_moments, 2);
  kept.climb(0, 2, 3);
  const std::vector<double> sorted = sorted_sample(u);
  const Correction bulk{quantile(sorted, 0.5), (quantile(sorted, 0.84) - quantile(sorted, 0.16)) / 2};
  if (may_lose_moments && bulk.stretch > 0 && kWideSpread * bulk.stretch < std::sqrt(moments.variance)) {
    const MarginAt of_bulk = [&](const TailPoint& point) -> FittedMargin {
      return {{support, {point[0], point[1], point[2], std::exp(point[3])}}, bulk};
    };
    TailSearch free = search_of(of_bulk, 2);
    free.climb(0, 4, 4);
    if (free.height() > kept.height() + kCostOfMoments * count) return finished(free, of_bulk);
  }
  kept.settle_knees(reach);
  return with_moments(kept.best());
}

}  // namespace varclock
