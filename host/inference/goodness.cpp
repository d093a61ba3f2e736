#include "host/inference/goodness.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/node_grid.hpp"
#include "host/base/uncertainty.hpp"
#include "host/inference/resampling.hpp"
#include "host/inference/seen_rows.hpp"

namespace varclock {
namespace {

using BlockSums = std::vector<std::array<double, kTestNodes>>;

// One snapshot, the model's samples beside it, and the blocks of all three sets of rows.
struct Sources {
  const Problem* problem;  // if the model has an entrance of samples
  double variance;         // added, normalised
  Frame frame;
  std::vector<std::vector<double>> directions;
  double training_share;  // the variance that a learned model's own rows add, over that of the observed ones
  const Samples &observed, &drawn;
  const RowBlocks &observed_blocks, &drawn_blocks, &entrance_blocks;
  std::optional<EntranceImages> images = {};  // behind a detector
};

// In the model's units.
std::vector<double> project(const Samples& samples, const Frame& frame, std::span<const double> direction) {
  std::vector<double> values(samples.rows());
  for (int j = 0; j < samples.dims(); ++j) {
    for (Index i = 0; direction[j] != 0 && i < samples.rows(); ++i)
      values[i] +=
          direction[j] * (samples.values[i * samples.dims() + j] - frame.origin[j]) / frame.scale_of(j);
  }
  return values;
}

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

// An entrance row adds, at each node, the chance that its kick ends below it.
BlockSums chances_below(const NodeGrid& grid, const Sources& sources, std::span<const double> direction) {
  const Entrance& entrance = sources.problem->entrance();
  std::vector<float> turned(direction.size());
  for (int a = 0; a < entrance.dims(); ++a)
    turned[a] = static_cast<float>(std::inner_product(
        direction.begin(), direction.end(), &entrance.frame().axes[Index{a} * entrance.dims()], 0.0));
  const std::vector<double> values = entrance.projection(turned);
  const NodeGrid starts(values, 256, 0.1 / static_cast<double>(values.size()));
  std::vector<std::array<double, RowBlocks::kCount>> shares(starts.nodes().size());
  for (Index i = 0; i < std::ssize(values); ++i) {
    const auto [below, above, fraction] = starts.locate(values[i]);
    shares[below][sources.entrance_blocks.block_of(i)] +=
        sources.entrance_blocks.weight_of(i) * (1 - fraction);
    shares[above][sources.entrance_blocks.block_of(i)] += sources.entrance_blocks.weight_of(i) * fraction;
  }
  const std::vector<double> variances = sources.problem->axis_variances(sources.variance);
  double variance = sources.problem->has_axis_noise() ? 0 : sources.variance;
  for (int j = 0; j < entrance.dims() && sources.problem->has_axis_noise(); ++j)
    variance += direction[j] * direction[j] * variances[j];
  const Mixture kick = variance > 0
                           ? sources.problem->propagator().displacement(variance, entrance.pooled_moments(0))
                           : Mixture({{1, 0, 0}});
  BlockSums sums(RowBlocks::kCount);
  for (std::size_t n = 0; n < shares.size(); ++n) {
    for (std::size_t k = 0; k < grid.nodes().size(); ++k) {
      const double chance = kick.cdf(grid.nodes()[k] - starts.nodes()[n]);
      for (int b = 0; b < RowBlocks::kCount; ++b) sums[b][k] += shares[n][b] * chance;
    }
  }
  return sums;
}

// The same behind a detector. A row counts as often as it is seen, so only its excess over the rest is
// summed.
BlockSums images_below(const NodeGrid& grid, const Sources& sources, const EntranceImages& images,
                       std::span<const double> direction) {
  const std::vector<double> values = project(images.seen, sources.frame, direction);
  BlockSums sums(RowBlocks::kCount);
  std::array<double, RowBlocks::kCount> seen{};
  for (std::size_t i = 0; i < values.size(); ++i) {
    const int block = sources.entrance_blocks.block_of(images.sources[i]);
    const double weight = sources.entrance_blocks.weight_of(images.sources[i]) / images.each_row;
    seen[block] += weight;
    if (const std::size_t rank = grid.rank(values[i]); rank < grid.nodes().size())
      sums[block][rank] += weight;
  }
  for (auto& block : sums) std::partial_sum(block.begin(), block.end(), block.begin());
  for (int k = 0; k < kTestNodes; ++k) {
    double share = 0;
    for (const auto& block : sums) share += block[k] / std::reduce(seen.begin(), seen.end());
    for (int b = 0; b < RowBlocks::kCount; ++b) sums[b][k] -= share * seen[b];
  }
  return sums;
}

// Anderson and Darling's statistic along one direction, and its resampled values, all over the mean of those.
struct Projection {
  double statistic = 0;
  std::vector<double> resampled;
  double wasserstein_noise = 0, ks_noise = 0;
};

Projection compare_along(const Sources& sources, std::span<const double> direction) {
  const std::vector<double> drawn = project(sources.drawn, sources.frame, direction);
  // Further out the counts are too small for their errors to be known.
  constexpr double kRowsBeyond = 5;
  const double fewest = std::min(sources.observed.effective_rows(),
                                 sources.problem == nullptr ? sources.drawn.effective_rows()
                                                            : sources.problem->entrance().effective_rows());
  const NodeGrid grid(drawn, kTestNodes, std::clamp(kRowsBeyond / fewest, 5e-4, 0.2));
  const std::vector<double>& x = grid.nodes();

  std::vector<NodeValues> errors(kResamplings);
  const NodeValues model =
      sources.drawn_blocks.resample(counts_below(grid, drawn, sources.drawn_blocks), errors);
  NodeValues gap = sources.observed_blocks.resample(
      counts_below(grid, project(sources.observed, sources.frame, direction), sources.observed_blocks),
      errors, static_cast<float>(std::sqrt(1 + sources.training_share)));
  if (sources.problem != nullptr)
    sources.entrance_blocks.resample(sources.images ? images_below(grid, sources, *sources.images, direction)
                                                    : chances_below(grid, sources, direction),
                                     errors);

  NodeValues weights{};
  NodeValues widths{};
  for (std::size_t k = 0; k < x.size(); ++k) {
    const std::size_t below = k - (k > 0 ? 1 : 0);
    const std::size_t above = std::min(k + 1, x.size() - 1);
    weights[k] = (model[above] - model[below]) / std::max(1e-4F, model[k] * (1 - model[k]));
    widths[k] = static_cast<float>((x[above] - x[below]) / 2);
    // On the arcsine scale, where the error of a small share is not skewed.
    const auto angle = [](float share) { return std::asin(std::sqrt(std::clamp(share, 0.0F, 1.0F))); };
    gap[k] = (angle(gap[k]) - angle(model[k])) * std::sin(2 * angle(model[k]));
  }
  const auto statistic = [&](const NodeValues& error) {
    return std::transform_reduce(error.begin(), error.end(), weights.begin(), 0.0, std::plus<>(),
                                 [](double e, double w) { return w * e * e; });
  };
  Projection result;
  for (NodeValues& error : errors) {
    result.resampled.push_back(statistic(error));
    for (float& value : error) value = std::abs(value);
    result.wasserstein_noise +=
        std::inner_product(error.begin(), error.end(), widths.begin(), 0.0) / kResamplings;
    result.ks_noise += std::ranges::max(error) / double{kResamplings};
  }
  const double mean = std::reduce(result.resampled.begin(), result.resampled.end()) / kResamplings + 1e-300;
  result.statistic = statistic(gap) / mean;
  for (double& value : result.resampled) value /= mean;
  return result;
}

// Means and variances add, so the entrance's error in each is the model's.
void find_departures(const Sources& sources, const Moments& law, int column, ColumnGoodness& found) {
  const Samples& observed = sources.observed;
  constexpr double kSignificance = 0.003;
  const auto errors = [](std::vector<double> values, std::span<const std::uint64_t> groups,
                         std::span<const double> weights) {
    const Uncertainty of_mean = error_of_mean(values, groups, weights);
    const double mean = moments_of(values, weights).mean;
    for (double& value : values) value = (value - mean) * (value - mean);
    return std::pair{of_mean, error_of_mean(values, groups, weights)};
  };
  const std::vector<double> values = observed.column(column);
  const std::vector<double> weights = observed.relative_weights();
  auto [of_mean, of_variance] = errors(values, observed.groups, weights);
  for (Uncertainty* error : {&of_mean, &of_variance}) error->variance *= 1 + sources.training_share;
  if (sources.problem != nullptr) {
    const Entrance& entrance = sources.problem->entrance();
    const double scale = entrance.frame().scale_of(column);
    const auto at_start = errors(entrance.projection(entrance.frame().direction_of(column)),
                                 entrance.groups(), entrance.weights());
    of_mean = of_mean + at_start.first * scale;
    of_variance = of_variance + at_start.second * (scale * scale);
  }
  const Moments m = moments_of(values, weights);
  found.mean = {m.mean - law.mean, std::abs(m.mean - law.mean) > of_mean.bound(kSignificance)};
  found.variance = {m.variance - law.variance,
                    std::abs(m.variance - law.variance) > of_variance.bound(kSignificance)};
}

Index unit_count(std::span<const std::uint64_t> groups, Index rows) {
  return groups.empty() ? rows : static_cast<Index>(std::ranges::max(groups)) + 1;
}

// A label means the same group in every snapshot.
std::vector<RowBlocks> blocks_of(std::span<const Snapshot> snapshots, std::uint64_t seed, int first_stream) {
  std::vector<std::uint64_t> labels;
  for (const Snapshot& snapshot : snapshots)
    labels.insert(labels.end(), snapshot.samples.groups.begin(), snapshot.samples.groups.end());
  labels = number_groups(labels);
  const Index units = unit_count(labels, 0);
  std::vector<RowBlocks> blocks;
  std::span<const std::uint64_t> left = labels;
  for (const Snapshot& snapshot : snapshots) {
    const auto own = left.first(snapshot.samples.groups.size());
    left = left.subspan(own.size());
    blocks.emplace_back(own, snapshot.samples.rows(), own.empty() ? snapshot.samples.rows() : units,
                        kResamplings, seed,
                        first_stream + (own.empty() ? 1 + static_cast<int>(blocks.size()) : 0),
                        snapshot.samples.relative_weights());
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

// `law` gives the moments that a column of a snapshot should have.
std::vector<Goodness> test_all(const Context& context, std::span<const Sources> snapshots,
                               const std::function<Moments(std::size_t, int)>& law) {
  std::vector<std::vector<Projection>> projections;
  std::vector<double> largest(kResamplings);  // over all comparisons (Westfall and Young)
  for (const Sources& sources : snapshots) {
    context.throw_if_stopping();
    std::vector<Projection>& found = projections.emplace_back(sources.directions.size());
    context.threads.for_each(std::ssize(found),
                             [&](Index d) { found[d] = compare_along(sources, sources.directions[d]); });
    for (const Projection& one : found)
      std::ranges::transform(largest, one.resampled, largest.begin(),
                             [](double a, double b) { return std::max(a, b); });
  }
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
      results[s].columns.push_back(
          {p_value, snapshots[s].frame.scale_of(d) * one.wasserstein_noise, one.ks_noise});
      find_departures(snapshots[s], law(s, d), d, results[s].columns.back());
    }
  }
  return results;
}

}  // namespace

double Goodness::marginal_p_value() const {
  return std::ranges::min(columns, {}, &ColumnGoodness::p_value).p_value;
}

std::vector<Goodness> test_goodness(const Context& context, const Problem& problem, double k0,
                                    std::span<const Snapshot> snapshots, std::span<const double> times,
                                    std::span<const Samples> drawn, std::uint64_t seed) {
  if (snapshots.empty()) return {};
  const Entrance& entrance = problem.entrance();
  const RowBlocks entrance_blocks(entrance.groups(), entrance.rows(),
                                  unit_count(entrance.groups(), entrance.rows()),
                                  entrance.is_student_t() ? 0 : kResamplings, seed, 0, entrance.weights());
  const std::vector<RowBlocks> drawn_blocks = blocks_of(drawn, seed);
  const std::vector<RowBlocks> observed_blocks = blocks_of(snapshots, seed, 2);
  const auto law = [&](std::size_t s, int column) {
    return snapshots[s].response.is_perfect() ? problem.exact_moments(column, times[s], k0)
                                              : moments_of(drawn[s].column(column));
  };
  std::vector<Sources> sources;
  for (std::size_t s = 0; s < snapshots.size(); ++s) {
    const Readout at = problem.readout(times[s]);
    std::vector<double> variances(entrance.dims());
    for (int j = 0; j < entrance.dims(); ++j)
      variances[j] = law(s, j).variance / std::pow(at.frame.scale_of(j), 2);
    sources.push_back({entrance.is_student_t() ? nullptr : &problem, at.variance, at.frame,
                       directions_of(variances), 0, snapshots[s].samples, drawn[s], observed_blocks[s],
                       drawn_blocks[s], entrance_blocks});
    if (!entrance.is_student_t() && !snapshots[s].response.is_perfect())
      sources.back().images = entrance_images(problem, at, snapshots[s].response, seed);
  }
  return test_all(context, sources, law);
}

std::vector<Goodness> test_standardised(const Context& context, std::span<const Snapshot> snapshots,
                                        std::span<const Samples> drawn, double training_rows,
                                        std::uint64_t seed) {
  if (snapshots.empty()) return {};
  const int dims = drawn[0].dims();
  const Frame frame{std::vector<double>(dims), {}, 1};
  const std::vector<RowBlocks> drawn_blocks = blocks_of(drawn, seed);
  const std::vector<RowBlocks> observed_blocks = blocks_of(snapshots, seed, 2);
  std::vector<Sources> sources;
  for (std::size_t s = 0; s < snapshots.size(); ++s)
    sources.push_back({nullptr, 0, frame, directions_of(std::vector<double>(dims, 1)),
                       snapshots[s].samples.effective_rows() / training_rows, snapshots[s].samples, drawn[s],
                       observed_blocks[s], drawn_blocks[s], drawn_blocks[s]});
  return test_all(context, sources,
                  [&](std::size_t s, int column) { return moments_of(drawn[s].column(column)); });
}

Index samples_for_test(int dims) { return dims == 1 ? 400'000 : 50'000; }

std::string describe_p_value(double p_value) {
  return p_value < 1.0 / kResamplings ? fmt::format("p < {:g}", 1.0 / kResamplings)
                                      : fmt::format("p = {:.2g}", p_value);
}

std::string dependence_caveat(std::span<const Snapshot> snapshots) {
  const auto found = std::ranges::find_if(snapshots, [](const Snapshot& one) {
    return !one.response.has_bins() && neighbours_depend(one.samples);
  });
  if (found == snapshots.end()) return "";
  return fmt::format(
      "neighbouring rows of the snapshot at time {:g} depend on each other, so the errors are too small; "
      "name each "
      "row's track or run with ⟦groups⟧ (tracks ⟦track-ids!⟧ writes that column)",
      found->time);
}

}  // namespace varclock
