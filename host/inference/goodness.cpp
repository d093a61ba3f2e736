#include "host/inference/goodness.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace varclock {
namespace {

// One set, the model's samples beside it, and the errors of both and of the model's own rows.
struct Sources {
  Samples observed;
  const Samples& drawn;
  SourceError source;
  std::vector<Moments> expected;  // of each column
  std::vector<std::vector<double>> directions = {};
  const RowBlocks *observed_blocks = nullptr, *drawn_blocks = nullptr;

  // The variance of the observed rows' error is multiplied by this, for that of rows like them in training.
  double inflation() const { return 1 + observed.effective_rows() / source.like_rows; }
};

// The columns, then both diagonals of each pair of them, with each column in its own standard deviations.
std::vector<std::vector<double>> directions_of(std::span<const double> variances) {
  const int dims = static_cast<int>(variances.size());
  std::vector<std::vector<double>> directions(dims, std::vector<double>(dims));
  for (int a = 0; a < dims; ++a) {
    directions[a][a] = 1;
    for (int b = 0; b < a; ++b) {
      const double angle = std::atan(std::sqrt(variances[a] / variances[b]));
      for (const double sign : {1, -1}) {
        std::vector<double>& diagonal = directions.emplace_back(dims);
        diagonal[a] = std::cos(angle);
        diagonal[b] = sign * std::sin(angle);
      }
    }
  }
  return directions;
}

BlockSums counts_below(const NodeGrid& grid, std::span<const double> values, const RowBlocks& blocks) {
  BlockSums sums(RowBlocks::kCount);
  for (Index i = 0; i < std::ssize(values); ++i) {
    if (const std::size_t rank = grid.rank(values[i]); rank < grid.nodes().size())
      sums[blocks.block_of(i)][rank] += blocks.weight_of(i);
  }
  for (auto& block : sums)
    std::partial_sum(block.begin(), block.begin() + std::ssize(grid.nodes()), block.begin());
  return sums;
}

// Anderson and Darling's statistic along one direction, and its resampled values, all over the mean of those.
struct Projection {
  double statistic = 0;
  std::vector<double> resampled;
  double wasserstein_noise = 0, ks_noise = 0, ks = 0;
  // How much wider the rows are than the model, in its own standard error, and then its resampled values.
  std::vector<double> spreads;
};

// Divides all by the root mean square of those after the first.
void standardise(std::vector<double>& values) {
  const double square =
      std::inner_product(values.begin() + 1, values.end(), values.begin() + 1, 1e-300) / kResamplings;
  for (double& value : values) value /= std::sqrt(square);
}

Projection compare_along(const Sources& sources, std::span<const double> direction) {
  const SourceError& source = sources.source;
  const std::vector<double> drawn = source.frame.project(sources.drawn, direction);
  // Further out the counts are too small for their errors to be known.
  constexpr double kRowsBeyond = 5;
  const double fewest = std::min(sources.observed.effective_rows(),
                                 source.blocks ? source.own_rows : sources.drawn.effective_rows());
  const NodeGrid grid(drawn, kTestNodes, std::clamp(kRowsBeyond / fewest, 5e-4, 0.2));
  const std::vector<double>& x = grid.nodes();

  std::vector<NodeValues> errors(kResamplings);
  const NodeValues model =
      sources.drawn_blocks->resample(counts_below(grid, drawn, *sources.drawn_blocks), errors);
  NodeValues gap = sources.observed_blocks->resample(
      counts_below(grid, source.frame.project(sources.observed, direction), *sources.observed_blocks), errors,
      static_cast<float>(std::sqrt(sources.inflation())));
  if (source.blocks) source.blocks->resample(source.below(grid, direction), errors);

  Projection result;
  NodeValues weights{};
  NodeValues widths{};
  NodeValues tilts{};  // of Neyman's second component, which is the one for a scale
  for (std::size_t k = 0; k < x.size(); ++k) {
    const std::size_t below = k - (k > 0 ? 1 : 0);
    const std::size_t above = std::min(k + 1, x.size() - 1);
    weights[k] = (model[above] - model[below]) / std::max(1e-4F, model[k] * (1 - model[k]));
    tilts[k] = (model[above] - model[below]) * (1 - 2 * model[k]);
    widths[k] = static_cast<float>((x[above] - x[below]) / 2);
    result.ks = std::max<double>(result.ks, std::abs(gap[k] - model[k]));
    // On the arcsine scale, where the error of a small share is not skewed.
    const auto angle = [](float share) { return std::asin(std::sqrt(std::clamp(share, 0.0F, 1.0F))); };
    gap[k] = (angle(gap[k]) - angle(model[k])) * std::sin(2 * angle(model[k]));
  }
  const auto statistic = [&](const NodeValues& error) {
    return std::transform_reduce(error.begin(), error.end(), weights.begin(), 0.0, std::plus<>(),
                                 [](double e, double w) { return w * e * e; });
  };
  result.spreads.push_back(std::inner_product(gap.begin(), gap.end(), tilts.begin(), 0.0));
  for (NodeValues& error : errors) {
    result.spreads.push_back(std::inner_product(error.begin(), error.end(), tilts.begin(), 0.0));
    result.resampled.push_back(statistic(error));
    for (float& value : error) value = std::abs(value);
    result.wasserstein_noise +=
        std::inner_product(error.begin(), error.end(), widths.begin(), 0.0) / kResamplings;
    result.ks_noise += std::ranges::max(error) / double{kResamplings};
  }
  const double mean = std::reduce(result.resampled.begin(), result.resampled.end()) / kResamplings + 1e-300;
  result.statistic = statistic(gap) / mean;
  for (double& value : result.resampled) value /= mean;
  standardise(result.spreads);
  return result;
}

// Beside a model's own error that statistic hardly sees a wrong variance. So a column's spread is also summed
// over all the sets, and (1 + z^2) / 2 puts that on the same scale. The set that is furthest off takes it as
// its own.
void add_common_spread(std::vector<std::vector<Projection>>& projections, int column,
                       std::vector<double>& largest) {
  std::vector<double> sum(kResamplings + 1);
  for (const std::vector<Projection>& of_set : projections)
    std::ranges::transform(sum, of_set[column].spreads, sum.begin(), std::plus<>());
  standardise(sum);
  for (int r = 0; r < kResamplings; ++r) largest[r] = std::max(largest[r], (1 + sum[r + 1] * sum[r + 1]) / 2);
  Projection& furthest = (*std::ranges::max_element(
      projections, {}, [&](const auto& of_set) { return sum[0] * of_set[column].spreads[0]; }))[column];
  furthest.statistic = std::max(furthest.statistic, (1 + sum[0] * sum[0]) / 2);
}

void find_departures(const Sources& sources, int column, ColumnGoodness& found) {
  constexpr double kSignificance = 0.003;
  const Moments& law = sources.expected[column];
  const std::vector<double> values = sources.observed.column(column);
  const std::vector<double> weights = sources.observed.relative_weights();
  auto [of_mean, of_variance] = errors_of_moments(values, sources.observed.groups, weights);
  for (Uncertainty* error : {&of_mean, &of_variance}) error->variance *= sources.inflation();
  if (!sources.source.of_moments.empty()) {
    of_mean = of_mean + sources.source.of_moments[column].first;
    of_variance = of_variance + sources.source.of_moments[column].second;
  }
  const Moments m = moments_of(values, weights);
  found.mean = {m.mean - law.mean, std::abs(m.mean - law.mean) > of_mean.bound(kSignificance)};
  found.variance = {m.variance - law.variance,
                    std::abs(m.variance - law.variance) > of_variance.bound(kSignificance)};
}

// A label means the same group in every set.
std::vector<RowBlocks> blocks_of(std::span<const JudgedSet> sets, std::uint64_t seed) {
  constexpr int kFirstStream = 2;  // after those of the model's own rows and of its samples
  std::vector<std::uint64_t> labels;
  for (const JudgedSet& set : sets)
    std::ranges::copy(set.observed.rows.samples.groups, std::back_inserter(labels));
  labels = number_groups(labels);
  const Index units = labels.empty() ? 0 : static_cast<Index>(std::ranges::max(labels)) + 1;
  std::vector<RowBlocks> blocks;
  std::span<const std::uint64_t> left = labels;
  for (const JudgedSet& set : sets) {
    const Samples& rows = set.observed.rows.samples;
    const auto own = left.first(rows.groups.size());
    left = left.subspan(own.size());
    blocks.emplace_back(own, rows.rows(), own.empty() ? rows.rows() : units, kResamplings, seed,
                        kFirstStream + (own.empty() ? 1 + static_cast<int>(blocks.size()) : 0),
                        rows.relative_weights());
  }
  return blocks;
}

// The same particles are drawn for every snapshot, so their errors move together.
std::vector<RowBlocks> blocks_of(std::span<const Samples> drawn, std::uint64_t seed) {
  std::vector<RowBlocks> blocks;
  for (std::size_t s = 0; s < drawn.size(); ++s) {
    const Index rows = drawn[s].rows();
    blocks.push_back(s > 0 && rows == drawn[s - 1].rows() ? blocks.back()
                                                          : RowBlocks({}, rows, rows, kResamplings, seed, 1));
  }
  return blocks;
}

Sources sources_of(const Surrogate& model, const JudgedSet& set, const Samples& drawn, std::uint64_t seed) {
  const Response& response = set.observed.response;
  Sources sources{comparable_rows(model, set), drawn, model.source_error(set.place(), response, seed),
                  model.baseline(set.place())};
  // Standardised rows of many places have no frame but their own, and only the count of the model's rows.
  if (!set.has_one_place)
    sources.source = {{std::vector<double>(drawn.dims()), {}},
                      std::min(sources.source.like_rows, sources.source.own_rows)};
  constexpr Index kPlacesTried = 8;  // for the one where the model's own error is largest
  if (!set.has_one_place && model.knows_run_error) {
    for (const Index row : thinned(first_rows(set.observed.rows.rows()), kPlacesTried)) {
      const auto place = set.observed.rows.at(row);
      sources.source.like_rows =
          std::min(sources.source.like_rows,
                   model.source_error({place.begin(), place.end()}, response, seed).like_rows);
    }
  }
  std::vector<double> variances(drawn.dims());
  for (int j = 0; j < drawn.dims(); ++j) {
    if (!model.has_closed_form || !response.is_perfect() || !set.has_one_place)
      sources.expected[j] = moments_of(drawn.column(j));
    variances[j] = sources.expected[j].variance / std::pow(sources.source.frame.scale_of(j), 2);
  }
  sources.directions = directions_of(variances);
  return sources;
}

}  // namespace

std::vector<Goodness> test_goodness(const Context& context, const Surrogate& model,
                                    std::span<const JudgedSet> sets, std::span<const Samples> drawn,
                                    std::uint64_t seed) {
  const std::vector<RowBlocks> drawn_blocks = blocks_of(drawn, seed);
  const std::vector<RowBlocks> observed_blocks = blocks_of(sets, seed);
  std::vector<Sources> snapshots;
  for (std::size_t s = 0; s < sets.size(); ++s) {
    Sources& own = snapshots.emplace_back(sources_of(model, sets[s], drawn[s], seed));
    own.observed_blocks = &observed_blocks[s];
    own.drawn_blocks = &drawn_blocks[s];
  }
  std::vector<std::vector<Projection>> projections;
  std::vector<double> largest(kResamplings);  // over all comparisons
  for (const Sources& sources : snapshots) {
    context.throw_if_stopping();
    std::vector<Projection>& found = projections.emplace_back(sources.directions.size());
    context.threads.for_each(std::ssize(found),
                             [&](Index d) { found[d] = compare_along(sources, sources.directions[d]); });
    for (const Projection& one : found)
      std::ranges::transform(largest, one.resampled, largest.begin(),
                             [](double a, double b) { return std::max(a, b); });
  }
  for (int j = 0; model.knows_run_error && j < std::ssize(model.columns); ++j)
    add_common_spread(projections, j, largest);
  std::vector<Goodness> results(snapshots.size());
  for (std::size_t s = 0; s < snapshots.size(); ++s) {
    for (int d = 0; d < std::ssize(projections[s]); ++d) {
      const Projection& one = projections[s][d];
      const auto as_large =
          std::ranges::count_if(largest, [&](double value) { return value >= one.statistic; });
      const double p_value = static_cast<double>(as_large + 1) / (kResamplings + 1);
      if (d >= snapshots[s].observed.dims()) {
        results[s].joint_p_value = std::min(results[s].joint_p_value, p_value);
        continue;
      }
      results[s].columns.push_back({p_value,
                                    snapshots[s].source.frame.scale_of(d) * one.wasserstein_noise,
                                    one.ks_noise,
                                    {},
                                    {},
                                    one.ks});
      find_departures(snapshots[s], d, results[s].columns.back());
    }
  }
  return results;
}

Index samples_for_test(int dims) { return dims == 1 ? 400'000 : 50'000; }

std::string describe_p_value(double p_value) {
  return p_value < 1.0 / kResamplings ? fmt::format("p < {:g}", 1.0 / kResamplings)
                                      : fmt::format("p = {:.2g}", p_value);
}

}  // namespace varclock
