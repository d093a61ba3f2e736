#include "host/model/conditional/discrete_values.hpp"

#include <algorithm>
#include <cmath>

namespace varclock {
namespace {

constexpr Index kFewValues = 4, kMostMasses = 8;
// A mass has so many rows, this share of all, and so many times the rows of the values beside it. Rounding
// and resampling repeat those alike.
constexpr double kFewestTies = 10, kLeastTiedShare = 0.001, kTimesNeighbours = 4;

struct Repeated {
  double value, rows = 0, weight = 0;
};

std::vector<Repeated> distinct_values(std::span<const double> given, std::span<const double> given_weights) {
  std::vector<double> values(given.begin(), given.end()), weights(given_weights.begin(), given_weights.end());
  sort_weighted(values, weights);
  std::vector<Repeated> distinct;
  for (std::size_t row = 0; row < values.size(); ++row) {
    if (distinct.empty() || values[row] != distinct.back().value) distinct.push_back({values[row]});
    distinct.back().rows += 1;
    distinct.back().weight += weight_at(weights, row);
  }
  return distinct;
}

// Of the two on each side, the second commonest, since one may be a mass too.
double rows_beside(std::span<const Repeated> distinct, Index at) {
  std::array<double, 5> rows{};
  for (Index other = std::max<Index>(at - 2, 0); other < std::min(at + 3, std::ssize(distinct)); ++other)
    rows[other - at + 2] = other == at ? 0 : distinct[other].rows;
  std::ranges::sort(rows);
  return rows[3];
}

}  // namespace

Masses masses_of(std::span<const double> values, std::span<const double> weights, bool is_category) {
  const std::vector<Repeated> distinct = distinct_values(values, weights);
  const auto count = static_cast<double>(values.size());
  std::vector<Repeated> found;
  double rest = 0, rest_rows = count;
  for (Index at = 0; at < std::ssize(distinct); ++at) {
    rest += distinct[at].weight;
    if (distinct[at].rows >=
        std::max(kLeastTiedShare * count, kFewestTies + kTimesNeighbours * rows_beside(distinct, at)))
      found.push_back(distinct[at]);
  }
  std::ranges::stable_sort(found, std::greater<>(), &Repeated::rows);
  if (std::ssize(found) > kMostMasses) found.erase(found.begin() + kMostMasses, found.end());
  for (const Repeated& one : found) rest -= one.weight, rest_rows -= one.rows;
  // So few values beside the masses have no density either.
  Masses masses{.has_rest = !is_category && std::ssize(distinct) - std::ssize(found) >
                                                (rest_rows < kFewestTies ? 2 : kFewValues)};
  if (!masses.has_rest) found = distinct;
  std::ranges::sort(found, {}, &Repeated::value);
  for (const Repeated& one : found)
    masses.points.push_back({one.value, std::log(one.weight / (masses.has_rest ? rest : 1))});
  return masses;
}

bool are_counts(std::span<const double> values) {
  return std::ranges::all_of(values, [](double x) { return x == std::round(x); }) && pixel_of(values) <= 1 &&
         kFinestPixel * std::sqrt(moments_of(values).variance) < 1 && std::ranges::max(values) < 1e9;
}

double pixel_of(std::span<const double> values) {
  const std::vector<double> sorted = sorted_sample(values);
  std::vector<double> gaps;
  for (std::size_t i = sorted.size() / 200 + 1; i < sorted.size() - sorted.size() / 200; ++i) {
    if (sorted[i] > sorted[i - 1]) gaps.push_back(sorted[i] - sorted[i - 1]);
  }
  if (gaps.empty() || 2 * gaps.size() > sorted.size()) return 0;
  // By length, so that the rounding of equal values does not count. Tails may skip pixels.
  const std::vector<double> by_length = equal_shares(gaps, gaps, 100);
  const double pixel = by_length[25];
  const auto on_grid = std::ranges::count_if(by_length, [&](double gap) {
    return std::abs(gap / pixel - std::max(1.0, std::round(gap / pixel))) < 0.15;
  });
  return on_grid >= 90 && by_length[2] > 0.85 * pixel ? pixel : 0;
}

void spread_over_pixels(Samples& samples, std::span<const double> pixels, std::uint64_t seed,
                        const Anchor& anchor) {
  for (Index at = 0; at < std::ssize(samples.values); ++at) {
    const double pixel = pixels[at % samples.dims()];
    const auto j = static_cast<int>(at % samples.dims());
    if (!(pixel > 0) || anchor.masses_of(j).holds(samples.values[at])) continue;
    const double offset =
        pixel *
        (math::uniform(math::Stream<>(seed, math::Purpose::kHost, math::kPixelNoise, at).next().x) - 0.5);
    double& value = samples.values[at];
    for (const double moved : {value + offset, value - offset}) {
      if (!anchor.margin(j).support.contains(moved)) continue;
      value = moved;
      break;
    }
  }
}

}  // namespace varclock
