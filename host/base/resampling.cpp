#include "host/base/resampling.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/numerics.hpp"
#include "host/base/uncertainty.hpp"
#include "kernels/math/random.hpp"

namespace varclock {

RowBlocks::RowBlocks(std::span<const std::uint64_t> groups, Index rows, Index units, int resamplings,
                     std::uint64_t seed, int stream, std::vector<double> weights)
    : blocks_(rows), sizes_(kCount), weights_(std::move(weights)) {
  const auto words = [&](Index index) {
    return math::Stream<>(seed, math::Purpose::kHost, math::kRowResampling + stream, index);
  };
  // Dealt out at random, since the order of the rows may follow their values.
  std::vector<std::uint8_t> dealt(units);
  for (Index unit = 0; unit < units; ++unit) {
    const math::Words random = words(unit).at(0);
    dealt[unit] = unit % kCount;
    std::swap(dealt[unit], dealt[math::uniform_index(random.x, random.y, unit + 1)]);
  }
  for (Index row = 0; row < rows; ++row) {
    blocks_[row] = dealt[groups.empty() ? row : groups[row]];
    sizes_[blocks_[row]] += weight_of(row);
  }
  // Residuals of few blocks fix their own size poorly, so each resampling is scaled as Student's t is.
  const double freedom = std::max(1.0, effective_count(sizes_) - 1);
  static_assert(kCount == 4 * 32);
  for (int r = 0; r < resamplings; ++r) {
    const double scale = std::sqrt(
        (freedom + 1) / chi_squared_quantile(math::uniform(words(r).at(1).x) * (1 - 1e-9), freedom));
    const math::Words signs = words(r).at(2);
    for (const std::uint32_t word : {signs.x, signs.y, signs.z, signs.w}) {
      for (unsigned bit = 0; bit < 32; ++bit)
        factors_.push_back(static_cast<float>((word >> bit & 1U) != 0 ? scale : -scale));
    }
  }
}

NodeValues RowBlocks::resample(std::span<const std::array<double, kTestNodes>> sums,
                               std::span<NodeValues> errors, float scale) const {
  const auto rows = static_cast<double>(blocks_.size());
  NodeValues mean{};
  std::vector<NodeValues> residuals(kCount);
  for (int k = 0; k < kTestNodes; ++k) {
    double total = 0;
    for (const auto& block : sums) total += block[k];
    mean[k] = static_cast<float>(total / rows);
    for (int b = 0; b < kCount; ++b)
      residuals[b][k] = static_cast<float>((sums[b][k] - sizes_[b] * total / rows) / rows);
  }
  for (std::size_t r = 0; r < errors.size(); ++r) {
    NodeValues error = errors[r];
    for (int b = 0; b < kCount; ++b) {
      const float factor = scale * factors_[r * kCount + b];
      for (int k = 0; k < kTestNodes; ++k) error[k] += factor * residuals[b][k];
    }
    errors[r] = error;
  }
  return mean;
}

}  // namespace varclock
