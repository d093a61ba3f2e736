#include "host/model/conditional/seen_conditions.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

constexpr Index kSampledPlaces = 1500, kMostPlaces = 3000, kMostSearchedRows = 100'000;
// The radius is this many times the distance to a neighbour that 99% of places keep, and at least a tenth of
// the conditions' standard deviation.
constexpr double kRadiusFactor = 1.3, kLeastRadius = 0.1;

using Point = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMaxConditionInputs>;  // never on the heap

// Places in coordinates whose covariance is the identity.
class SeenPlaces {
 public:
  // The first kSampledPlaces set the coordinates.
  SeenPlaces(std::span<const ConditionScale> scales, std::span<const float> features)
      : scales_(scales), steps_(scales.size()) {
    const Index count = std::ssize(scales);
    const Index sampled = std::min(kSampledPlaces, std::ssize(features) / count);
    const std::vector<double> all(features.begin(), features.end());
    Eigen::MatrixXd inputs(input_count(scales), sampled);
    for (Index p = 0; p < sampled; ++p) inputs.col(p) = inputs_of(std::span(all).subspan(p * count, count));
    inputs.colwise() -= inputs.rowwise().mean().eval();
    whitening_ = with_eigenvalues(inputs * inputs.transpose() / sampled,
                                  [](double variance) { return 1 / std::sqrt(std::max(variance, 1e-6)); });
    for (Index at = 0; at < std::ssize(all); at += count) add(std::span(all).subspan(at, count));
    for (Index c = 0; c < count; ++c) {
      std::vector<double> values(sampled);
      for (Index p = 0; p < sampled; ++p) values[p] = all[p * count + c];
      std::ranges::sort(values);
      values.erase(std::unique(values.begin(), values.end()), values.end());
      if (2 * std::ssize(values) <= sampled) steps_[c] = std::move(values);
    }
  }

  Index size() const { return std::ssize(points_); }
  void add(std::span<const double> features) { points_.emplace_back(whitening_ * inputs_of(features)); }
  double distance(Index a, Index b) const { return (points_[a] - points_[b]).norm(); }

  bool has_near(std::vector<double> features, double radius) const {
    if (is_within(features, radius)) return true;
    for (std::size_t c = 0; c < features.size(); ++c) {
      if (!steps_[c].empty())
        features[c] =
            std::ranges::min(steps_[c], {}, [&](double step) { return std::abs(step - features[c]); });
    }
    return is_within(features, radius);
  }

 private:
  Point inputs_of(std::span<const double> features) const {
    Point inputs(input_count(scales_));
    each_input(scales_, features, [&](int i, double value) { inputs[i] = value; });
    return inputs;
  }

  bool is_within(std::span<const double> features, double radius) const {
    const Point point = whitening_.lazyProduct(inputs_of(features));
    return std::ranges::any_of(points_, [&](const Eigen::VectorXd& other) {
      return (other - point).squaredNorm() <= radius * radius;
    });
  }

  std::span<const ConditionScale> scales_;
  std::vector<std::vector<double>> steps_;  // of each condition whose values repeat
  Eigen::MatrixXd whitening_;
  std::vector<Eigen::VectorXd> points_;
};

}  // namespace

SeenConditions seen_conditions_of(std::span<const ConditionScale> scales, const ConditionedRows& rows,
                                  bool by_groups) {
  SeenConditions seen;
  if (scales.empty()) return seen;
  const ConditionedRows searched = rows.at_most(kMostSearchedRows);
  std::vector<Index> places;
  for (const std::vector<Index>& cell : searched.cells(kMostSearchedRows)) places.push_back(cell[0]);
  std::ranges::sort(places);
  const std::vector<Index> sampled = thinned(places, kSampledPlaces);
  const auto keep = [&](std::span<const double> features) {
    seen.features.insert(seen.features.end(), features.begin(), features.end());
  };
  for (const Index row : sampled) keep(features_of(scales, searched.at(row)));
  SeenPlaces known(scales, seen.features);

  std::vector<double> gaps(sampled.size());
  for (Index a = 0; a < known.size(); ++a) {
    std::array nearest{HUGE_VAL, HUGE_VAL};  // of another group, and of its own
    for (Index b = 0; b < known.size(); ++b) {
      double& least =
          nearest[by_groups && searched.samples.groups[sampled[a]] == searched.samples.groups[sampled[b]]
                      ? 1
                      : 0];
      if (b != a) least = std::min(least, known.distance(a, b));
    }
    gaps[a] = std::isfinite(nearest[0]) ? nearest[0] : std::isfinite(nearest[1]) ? nearest[1] : 0;
  }
  std::ranges::sort(gaps);
  seen.radius = std::max(kRadiusFactor * quantile(gaps, 0.99), kLeastRadius);

  for (const Index row : places) {
    const std::vector<double> features = features_of(scales, searched.at(row));
    if (known.size() == kMostPlaces || known.has_near(features, seen.radius / kRadiusFactor)) continue;
    known.add(features);
    keep(features);
  }
  return seen;
}

std::vector<Index> unseen_rows(const Threads& threads, std::span<const ConditionScale> scales,
                               const SeenConditions& seen, std::span<const double> conditions) {
  if (seen.features.empty()) return {};
  const SeenPlaces known(scales, seen.features);
  const Index count = std::ssize(scales);
  const auto is_in_range = [](double value, const ConditionScale& scale) {
    return value >= scale.low && value <= scale.high;
  };
  std::vector<char> is_unseen(conditions.size() / count);
  threads.for_pieces(std::ssize(is_unseen), 4096, [&](Index begin, Index end) {
    for (Index row = begin; row < end; ++row) {
      const std::span<const double> own = conditions.subspan(row * count, count);
      const bool is_repeated =
          row > begin && std::ranges::equal(own, conditions.subspan((row - 1) * count, count));
      is_unseen[row] = is_repeated
                           ? is_unseen[row - 1]
                           : static_cast<char>(std::ranges::equal(own, scales, is_in_range) &&
                                               !known.has_near(features_of(scales, own), seen.radius));
    }
  });
  std::vector<Index> unseen = first_rows(std::ssize(is_unseen));
  std::erase_if(unseen, [&](Index row) { return is_unseen[row] == 0; });
  return unseen;
}

}  // namespace varclock
