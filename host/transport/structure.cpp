#include "host/transport/structure.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/samples.hpp"

namespace varclock {
namespace {

// Beyond this ratio of spread to width, a network scaled by the spread alone blurs the structure.
constexpr double kClusteredRatio = 8;
// In nats a row. A smaller gain is a change of shape, which the network learns anyway.
constexpr double kLeastGain = 0.05;

struct Cut {
  std::size_t at = 0;
  double gain = 0;
};

// The log likelihood of each leading run of `values` as one normal, weighted by its length.
template <class Iterator>
std::vector<double> run_likelihoods(Iterator first, const Iterator& last, double least_variance) {
  std::vector<double> likelihoods{0};
  double mean = 0;
  double squares = 0;
  for (; first != last; ++first) {  // Welford's update
    const auto count = static_cast<double>(likelihoods.size());
    const double change = *first - mean;
    mean += change / count;
    squares += change * (*first - mean);
    likelihoods.push_back(count * std::log(count / std::sqrt(squares / count + least_variance)));
  }
  return likelihoods;
}

Cut best_cut(std::span<const double> sorted, double least_variance) {
  const std::vector<double> left = run_likelihoods(sorted.begin(), sorted.end(), least_variance);
  const std::vector<double> right = run_likelihoods(sorted.rbegin(), sorted.rend(), least_variance);
  Cut best;
  for (std::size_t at = 1; at < sorted.size(); ++at) {
    const double gain = left[at] + right[sorted.size() - at] - left.back();
    if (gain > best.gain) best = {at, gain};
  }
  return best;
}

// One round of expectation and maximisation. It lets a wide cluster take over the tails of a narrow one.
std::vector<Component> refit(const std::vector<Component>& clusters, const Mixture& points,
                             double least_variance) {
  std::vector<PowerSums> sums(clusters.size());
  std::vector<double> shares(clusters.size());
  for (const Component& point : points.components()) {
    for (std::size_t k = 0; k < clusters.size(); ++k) {
      const auto& [weight, mean, variance] = clusters[k];
      shares[k] = std::log(weight / std::sqrt(variance)) - std::pow(point.mean - mean, 2) / (2 * variance);
    }
    const double largest = std::ranges::max(shares);
    double total = 0;
    for (double& share : shares) total += share = std::exp(share - largest);
    for (std::size_t k = 0; k < clusters.size(); ++k) {
      PowerSums part = PowerSums::of(point.mean - clusters[k].mean, point.weight * shares[k] / total);
      part.second += part.weight * point.variance;
      sums[k] = sums[k] + part;
    }
  }
  std::vector<Component> fitted;
  for (std::size_t k = 0; k < clusters.size(); ++k) {
    if (sums[k].weight < 1e-12) continue;
    const Moments moments = moments_about(clusters[k].mean, sums[k]);
    fitted.push_back({sums[k].weight, moments.mean, std::max(moments.variance, least_variance)});
  }
  return fitted;
}

}  // namespace

FinestStructure finest_structure(std::span<const double> sorted) {
  // Enough rows in a window that its width is not mostly chance.
  const std::size_t window = std::min(sorted.size() / 2, std::max<std::size_t>(32, sorted.size() / 20));
  const double to_width =
      static_cast<double>(sorted.size()) / static_cast<double>(window) / std::sqrt(2 * std::numbers::pi);
  FinestStructure finest{std::sqrt(std::max(0.0, moments_of(sorted).variance)), 0};
  for (std::size_t i = 0; i + window < sorted.size(); ++i) {
    const double width = to_width * (sorted[i + window] - sorted[i]);
    if (width > 0 && width < finest.width)
      finest = {width, sorted[i]};  // equal values are a pixel, not a width
  }
  return finest;
}

std::vector<Component> find_clusters(std::span<const double> sorted, double width, int most) {
  if (!(std::sqrt(moments_of(sorted).variance) > kClusteredRatio * width)) return {};
  const auto rows = static_cast<double>(sorted.size());
  const double least_variance = 1e-3 * width * width;
  std::vector<std::span<const double>> runs{sorted};
  while (std::ssize(runs) < most) {
    std::vector<Cut> cuts;
    cuts.reserve(runs.size());
    for (const auto run : runs) cuts.push_back(best_cut(run, width * width / 10));
    const auto best = std::ranges::max_element(cuts, {}, &Cut::gain);
    if (best->gain < kLeastGain * rows) break;
    const auto whole = runs[best - cuts.begin()];
    runs[best - cuts.begin()] = whole.first(best->at);
    runs.push_back(whole.subspan(best->at));
  }
  if (runs.size() < 2) return {};

  std::vector<Component> clusters;
  for (const auto run : runs) {
    const Moments moments = moments_of(run);
    clusters.push_back(
        {static_cast<double>(run.size()) / rows, moments.mean, std::max(moments.variance, least_variance)});
  }
  const Mixture points = Mixture::of_samples(sorted, width / 8);
  for (int round = 0; round < 30; ++round) clusters = refit(clusters, points, least_variance);
  return clusters;
}

}  // namespace varclock
