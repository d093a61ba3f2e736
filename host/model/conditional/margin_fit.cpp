#include "host/model/conditional/margin_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "host/base/numerics.hpp"

namespace varclock {
namespace {

constexpr Index kMostRows = 8000;
constexpr double kFarthestKnee = 8;
constexpr double kNatsForTail = 0.5;  // of all rows together: one standard error

// What one tail adds to the mean and to the mean square of g, over those of a normal.
std::pair<double, double> added_by(double knee) {
  std::pair<double, double> added;
  if (!std::isfinite(knee)) return added;
  const Quadrature rule = gauss_legendre(0, 12, 6);
  for (std::size_t i = 0; i < rule.nodes.size(); ++i) {
    const double w = knee + rule.nodes[i];
    const double g = knee + std::sinh(rule.nodes[i]);
    const double mass = rule.weights[i] * std::exp(-w * w / 2) / std::sqrt(2 * std::numbers::pi);
    added.first += mass * (g - w);
    added.second += mass * (g * g - w * w);
  }
  return added;
}

// The two knees. Where the variance is not the residuals' own, also a change in the slope of the normal's log
// density at their mean, and the logarithm of its width. Behind a wall those two are nearly independent;
// centre and width are not.
using TailPoint = std::array<double, 4>;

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

  void lower_knees() {
    for (const int side : {0, 1}) {
      const double least = height_ - kNatsForTail;
      for (const double step : {4.0, 2.0, 1.0, 0.5, 0.25, 0.125}) moves_along(side, -step, least);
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

Tails standard_tails(double lower, double upper) {
  const auto below = added_by(lower);
  const auto above = added_by(upper);
  const double mean = above.first - below.first;
  const double deviation = std::sqrt(1 + above.second + below.second - mean * mean);
  return {lower, upper, -mean / deviation, 1 / deviation};
}

double FittedMargin::log_density(const math::Placement& of) const {
  return PlacedMargin(margin, of.centre + correction.shift * of.spread, correction.stretch * of.spread)
      .log_density(of.y);
}

FittedMargin fit_margin(const Support& support, std::span<const math::Placement> residuals,
                        std::span<const double> weights) {
  std::vector<double> u(residuals.size());
  std::ranges::transform(residuals, u.begin(),
                         [](const math::Placement& own) { return (own.y - own.centre) / own.spread; });
  const Moments moments = moments_of(u, weights);
  const bool keeps_moments = support.is_whole_line();
  const auto margin_at = [&](const TailPoint& point) -> FittedMargin {
    if (keeps_moments)
      return {{support, standard_tails(point[0], point[1])}, {moments.mean, std::sqrt(moments.variance)}};
    const double width = std::exp(point[3]);
    return {{support, {point[0], point[1], moments.mean + (point[2] - moments.mean) * width * width, width}},
            {}};
  };
  const std::vector<Index> rows = thinned(first_rows(std::ssize(u)), kMostRows);
  std::vector<double> own(rows.size());
  std::ranges::transform(rows, own.begin(), [&](Index row) { return weight_at(weights, row); });
  const double unit = effective_count(own) / std::reduce(own.begin(), own.end());
  const auto height_at = [&](const TailPoint& point) {
    const FittedMargin tried = margin_at(point);
    double sum = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) sum += own[i] * tried.log_density(residuals[rows[i]]);
    return unit * sum;
  };

  TailSearch search(height_at, 2);
  keeps_moments ? search.climb(0, 2, 3) : search.climb(0, 4, 6);
  if (!keeps_moments) {
    // A wall may cut off most of the normal. Its rows then lie beyond any near knee, which is another
    // maximum.
    TailSearch thin(height_at, kFarthestKnee);
    thin.climb(2, 4, 6);
    if (thin.height() > search.height()) search = std::move(thin);
  }
  search.lower_knees();
  if (!keeps_moments) search.climb(2, 4, 6);
  return margin_at(search.best());
}

}  // namespace varclock
