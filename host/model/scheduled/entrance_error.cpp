#include "host/model/scheduled/entrance_error.hpp"

#include <algorithm>

#include <numeric>
#include "host/base/error.hpp"
#include "kernels/math/draw.hpp"

namespace varclock {

namespace {

// An entrance row adds, at each node, the chance that its kick ends below it.
BlockSums chances_below(const Problem& problem, double added, const RowBlocks& blocks, const NodeGrid& grid,
                        std::span<const double> direction) {
  const Entrance& entrance = problem.entrance();
  std::vector<float> turned(direction.size());
  for (int a = 0; a < entrance.dims(); ++a)
    turned[a] = static_cast<float>(std::inner_product(
        direction.begin(), direction.end(), &entrance.frame().axes[Index{a} * entrance.dims()], 0.0));
  const std::vector<double> values = entrance.projection(turned);
  const NodeGrid starts(values, 256, 0.1 / static_cast<double>(values.size()));
  std::vector<std::array<double, RowBlocks::kCount>> shares(starts.nodes().size());
  for (Index i = 0; i < std::ssize(values); ++i) {
    const auto [below, above, fraction] = starts.locate(values[i]);
    shares[below][blocks.block_of(i)] += blocks.weight_of(i) * (1 - fraction);
    shares[above][blocks.block_of(i)] += blocks.weight_of(i) * fraction;
  }
  const std::vector<double> variances = problem.axis_variances(added);
  double variance = problem.has_axis_noise() ? 0 : added;
  for (int j = 0; j < entrance.dims() && problem.has_axis_noise(); ++j)
    variance += direction[j] * direction[j] * variances[j];
  const Mixture kick = variance > 0 ? problem.propagator().displacement(variance, entrance.pooled_moments(0))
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
BlockSums images_below(const EntranceImages& images, const Frame& frame, const RowBlocks& blocks,
                       const NodeGrid& grid, std::span<const double> direction) {
  const std::vector<double> values = frame.project(images.seen, direction);
  BlockSums sums(RowBlocks::kCount);
  std::array<double, RowBlocks::kCount> seen{};
  for (std::size_t i = 0; i < values.size(); ++i) {
    const int block = blocks.block_of(images.sources[i]);
    const double weight = blocks.weight_of(images.sources[i]) / images.each_row;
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

}  // namespace

EntranceImages entrance_images(const Problem& problem, const Readout& at, const Response& response,
                               std::uint64_t seed) {
  const Entrance& entrance = problem.entrance();
  const int dims = entrance.dims();
  const Index repeats = std::clamp<Index>(1'000'000 / entrance.rows(), 4, 256);
  const Level level = problem.exact_level(at.variance, 0);
  std::vector<float> x(entrance.samples().size() * repeats);
  for (Index i = 0; i < entrance.rows() * repeats; ++i) {
    math::draw_point({dims, 1}, &entrance.samples()[i / repeats * dims], level,
                     math::Stream<>(seed, math::Purpose::kDetector, 1, i),
                     [&](int j, float x0, math::Kick kick) { x[i * dims + j] = x0 + kick.displacement; });
  }
  EntranceImages images{{}, {}, 0};
  images.seen = response.observe({entrance.columns(), at.frame.to_user(x)}, seed, 0, &images.sources);
  if (images.sources.empty())
    throw InputError("none of the model's mass lies inside the window; check its units");
  for (Index& source : images.sources) {
    source /= repeats;
    images.each_row += weight_at(entrance.weights(), source) / static_cast<double>(entrance.rows());
  }
  return images;
}

SourceError entrance_error(const Problem& problem, const Readout& at, const Response& response,
                           std::uint64_t seed) {
  const Entrance& entrance = problem.entrance();
  SourceError error{at.frame};
  if (entrance.is_student_t()) return error;
  const auto& groups = entrance.groups();
  const Index units = groups.empty() ? entrance.rows() : static_cast<Index>(std::ranges::max(groups)) + 1;
  const auto blocks = std::make_shared<const RowBlocks>(groups, entrance.rows(), units, kResamplings, seed, 0,
                                                        entrance.weights());
  error.blocks = blocks;
  error.own_rows = entrance.effective_rows();
  if (response.is_perfect()) {
    error.below = std::bind_front(chances_below, std::cref(problem), at.variance, std::cref(*blocks));
  } else {
    error.below = std::bind_front(images_below, entrance_images(problem, at, response, seed), at.frame,
                                  std::cref(*blocks));
  }
  // Means and variances add, so the entrance's error in each is the model's.
  for (int j = 0; j < entrance.dims(); ++j) {
    const double scale = entrance.frame().scale_of(j);
    const auto [of_mean, of_variance] =
        errors_of_moments(entrance.projection(entrance.frame().direction_of(j)), groups, entrance.weights());
    error.of_moments.emplace_back(of_mean * scale, of_variance * (scale * scale));
  }
  return error;
}

}  // namespace varclock
