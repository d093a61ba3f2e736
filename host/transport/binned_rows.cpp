#include "host/transport/binned_rows.hpp"

#include <algorithm>
#include <numbers>

#include "host/base/numerics.hpp"
#include "kernels/math/knots.hpp"

namespace varclock {
namespace {

constexpr int kFineBins = 512;
constexpr int kModelNodes = 512;
constexpr double kBlurReach = 6.5;  // in standard deviations
constexpr double kLeastShare = 1e-290;

}  // namespace

BinnedRows::BinnedRows(std::span<const double> values, const Channel& channel, double centre, double width)
    : resolution_(channel.resolution), centre_(centre), width_(width) {
  const auto spaced = [&](double low, double high, int count) {
    std::vector<double> points = linear_spaced(node_coordinate(low), node_coordinate(high), count);
    for (double& point : points) point = centre_ + width_ * std::sinh(point);
    points.front() = low;
    points.back() = high;
    return points;
  };
  const auto [least, most] = std::ranges::minmax(values);
  edges_ = channel.bins > 0 ? linear_spaced(channel.low, channel.high, channel.bins + 1)
                            : spaced(std::max(channel.low, least - width / 10),
                                     std::min(channel.high, most + width / 10), kFineBins + 1);
  const double margin = kBlurReach * resolution_ + width / 10;
  const double far = 100 * (edges_.back() - edges_.front());  // a window beyond this is as good as open
  nodes_ = spaced((channel.low > least - far ? channel.low : edges_.front()) - margin,
                  (channel.high < most + far ? channel.high : edges_.back()) + margin, kModelNodes);
  edges_.insert(edges_.begin(), channel.low > least - far ? channel.low : -HUGE_VAL);
  edges_.push_back(channel.high < most + far ? channel.high : HUGE_VAL);
}

int BinnedRows::bin_of(double value) const {
  return static_cast<int>(std::upper_bound(edges_.begin() + 2, edges_.end() - 2, value) - edges_.begin()) - 2;
}

double BinnedRows::normal_score(double below, double above) {
  return std::copysign(normal_quantile(std::max(std::min(below, above), kLeastShare)), below - above);
}

std::vector<BinnedRows::Sloped> BinnedRows::shares(std::span<const Sloped> scores) const {
  const double first = node_coordinate(nodes_.front());
  const double density = (kModelNodes - 1) / (node_coordinate(nodes_.back()) - first);
  // The trapezoid rule over the blur, with steps that resolve the model.
  const double step = resolution_ > 0 ? std::clamp(0.4 * width_ / resolution_, 0.02, 0.5) : 1;
  const int reach = resolution_ > 0 ? static_cast<int>(kBlurReach / step) : 0;
  std::vector<Sloped> below(edges_.size(), 0.0);
  std::vector<Sloped> above = below;  // each is precise where it is small
  for (std::size_t e = 0; e < edges_.size(); ++e) {
    for (int k = -reach; k <= reach; ++k) {
      const double weight = std::exp(-k * k * step * step / 2);
      if (std::isinf(edges_[e])) {
        (e == 0 ? above : below)[e].primal += weight;
        continue;
      }
      const double place = (node_coordinate(edges_[e] + k * step * resolution_) - first) * density;
      const Sloped z = math::interpolate(math::cubic_stencil(Sloped(place), kModelNodes), scores.data());
      const double slope = z.tangent * std::exp(-z.primal * z.primal / 2) / std::sqrt(2 * std::numbers::pi);
      below[e] = below[e] + Sloped(normal_cdf(z.primal), slope) * weight;
      above[e] = above[e] + Sloped(normal_cdf(-z.primal), -slope) * weight;
    }
  }
  const auto between = [&](std::size_t a, std::size_t b) {
    return below[a].primal < above[a].primal ? below[b] - below[a] : above[a] - above[b];
  };
  // A bin is floored after the division. Before it, a window that the model misses would give each bin a 1.
  const auto floored = [](const Sloped& share) {
    return share.primal > kLeastShare ? share : Sloped(kLeastShare);
  };
  const Sloped seen = floored(between(0, edges_.size() - 1));
  std::vector<Sloped> found;
  for (std::size_t e = 0; e + 1 < edges_.size(); ++e) found.push_back(floored(between(e, e + 1) / seen));
  return found;
}

}  // namespace varclock
