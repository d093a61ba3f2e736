#include "host/model/conditional/condition_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/base/text.hpp"
#include "host/model/conditional/calibration.hpp"

namespace varclock {
namespace {

// Long enough that single precision does not show, and short beside the features' range of 2.
constexpr double kDifference = 0.01;

Eigen::VectorXd as_vector(const std::vector<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values));
}

}  // namespace

ConditionLikelihood::ConditionLikelihood(const LearnedModel& model, Backend& backend,
                                         std::vector<Observed> observed, std::vector<int> free,
                                         const LearnedFlow::Options& options)
    : model_(model),
      backend_(backend),
      observed_(std::move(observed)),
      free_(std::move(free)),
      flow_(model, backend, options),
      rows_{{model.columns, {}}, model.condition_names()} {
  for (const Observed& one : observed_) {
    if (!one.response.is_perfect()) add_cells(one, rows_.rows());
    rows_.append(one.rows);
  }
  features_ = features_of(model.scales(), rows_.conditions);
  weights_ = rows_.samples.weights.empty() ? Eigen::VectorXd::Ones(rows_.rows())
                                           : as_vector(rows_.samples.effective_weights());
  constexpr double kEdge = kFeatureMargin - kDifference;
  for (const int c : free_) {
    const ConditionScale& scale = model.scales()[c];
    parameters.push_back({c, excerpt(scale.name), -kEdge, kEdge, kEdge - 1,
                          [&scale](double feature) { return scale.value(feature); },
                          "the training range, " + scale.range()});
  }
}

void ConditionLikelihood::add_cells(const Observed& observed, Index first_row) {
  constexpr Index kMostWindows = 64;
  std::vector<std::vector<Index>> cells = observed.rows.cells(model_.dims() == 1 ? kMostWindows : 0);
  if (cells.empty())
    throw InputError(
        "a learned model is fitted behind a detector only in one coordinate, and to at most {} sets of "
        "conditions; otherwise apply the detector to the rows that it learns from",
        kMostWindows);
  const Channel& channel = observed.response.channels[0];
  for (std::vector<Index>& cell : cells) {
    const std::vector<double> values = observed.rows.take(cell).samples.values;
    const Moments seen = moments_of(values);
    // The blur may be most of what was seen.
    const double width =
        std::sqrt(std::max(seen.variance - std::pow(channel.resolution, 2), seen.variance / 100));
    if (!(width > 0)) throw InputError("the rows at {} have no spread", observed.rows.place(cell[0]));
    for (Index& row : cell) row += first_row;
    cells_.push_back({std::move(cell), BinnedRows(values, channel, seen.mean, width / 4)});
  }
}

LearnedFlow::Noise ConditionLikelihood::noise_of(std::span<const double> features) {
  if (cells_.empty()) return flow_.to_noise({rows_.samples.values, features});
  LearnedFlow::Noise noise{std::vector<float>(rows_.rows()), std::vector<double>(rows_.rows())};
  for (const auto& [members, bins] : cells_) {
    std::vector<double> repeated;
    const auto own = features.subspan(members[0] * rows_.count(), rows_.count());
    for (std::size_t n = 0; n < bins.nodes().size(); ++n)
      repeated.insert(repeated.end(), own.begin(), own.end());
    const std::vector<float> z = flow_.to_noise({bins.nodes(), repeated}, false).z;
    const std::vector<BinnedRows::Sloped> shares =
        bins.shares(std::vector<BinnedRows::Sloped>(z.begin(), z.end()));
    std::vector<double> below{0};
    for (const BinnedRows::Sloped& share : shares) below.push_back(below.back() + share.primal);
    for (const Index row : members) {
      const int bin = bins.bin_of(rows_.samples.values[row]);
      noise.log_density[row] = std::log(shares[bin + 1].primal / bins.width_of(bin));
      // Rows are spread evenly over their bin's share, so that the noise of a right model is normal.
      const double place = below[bin + 1] + shares[bin + 1].primal *
                                                std::fmod(static_cast<double>(row) * std::numbers::phi, 1);
      noise.z[row] = static_cast<float>(BinnedRows::normal_score(place, 1 - place));
    }
  }
  return noise;
}

std::vector<double> ConditionLikelihood::features_at(const Eigen::VectorXd& point) const {
  std::vector<double> features = features_;
  for (std::size_t row = 0; row < features.size(); row += rows_.count()) {
    for (Index p = 0; p < point.size(); ++p) features[row + free_[p]] = point[p];
  }
  return features;
}

double ConditionLikelihood::value(const Eigen::VectorXd& point) {
  return weights_.dot(as_vector(noise_at(point).log_density));
}

Eigen::VectorXd ConditionLikelihood::slopes_along(const Eigen::VectorXd& point, int condition) {
  const auto moved = [&](double by) {
    std::vector<double> features = features_at(point);
    for (std::size_t at = condition; at < features.size(); at += rows_.count()) features[at] += by;
    return as_vector(noise_of(features).log_density);
  };
  return (moved(kDifference) - moved(-kDifference)) / (2 * kDifference);
}

std::vector<RowSlopes> ConditionLikelihood::slopes(const Eigen::VectorXd& point, int held) {
  RowSlopes all{Eigen::MatrixXd::Zero(rows_.rows(), point.size()), weights_, rows_.samples.groups};
  for (int p = 0; p < point.size(); ++p) {
    if (p != held) all.slopes.col(p) = slopes_along(point, free_[p]);
  }
  return {all};
}

// The maxima that a few of the rows show, the highest first. The anchor alone is cheap, and is climbed from
// everywhere.
std::vector<Eigen::VectorXd> ConditionLikelihood::starts() {
  constexpr double kApart = 0.4;    // in features; nearer points climb to one maximum
  constexpr double kHopeless = 15;  // nats below the best
  std::vector<Observed> few = observed_;
  for (Observed& one : few)  // every cell behind a detector needs a spread
    one.rows = one.rows.at_most(one.response.is_perfect() ? 20 + 300 / std::ssize(few) : 3000);
  const LearnedModel anchor = without_learning(model_);
  ConditionLikelihood plain(anchor, backend_, few, free_);
  ConditionLikelihood full(model_, backend_, few, free_, {std::min(model_.solver_steps, 6)});
  const Index count = 8 * std::ssize(free_);
  std::vector<Summit> found;
  for (Index start = 0; start < count; ++start) {
    math::Stream<> stream(0, math::Purpose::kHost, math::kFitStarts, start);
    Eigen::VectorXd point(free_.size());
    for (double& feature : point) feature = 2 * math::uniform(stream.next().x) - 1;
    point[0] = (2 * static_cast<double>(start) + 1) / static_cast<double>(count) - 1;
    for (const Eigen::VectorXd& tried : {climb(plain, point, {.most_steps = 12}).point, point}) {
      if (std::ranges::none_of(
              found, [&](const Summit& other) { return (other.point - tried).norm() < kApart / 4; }))
        found.push_back({tried, full.value(tried)});
    }
  }
  std::erase_if(found, [](const Summit& one) { return !std::isfinite(one.height); });
  std::ranges::stable_sort(found, std::greater<>(), &Summit::height);
  std::vector<Eigen::VectorXd> points;
  for (const Summit& one : found) {
    const auto is_near = [&](const Eigen::VectorXd& other) { return (other - one.point).norm() < kApart; };
    if (points.size() < 3 && one.height > found[0].height - kHopeless &&
        std::ranges::none_of(points, is_near))
      points.push_back(one.point);
  }
  return points;
}

ModelError ConditionLikelihood::model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root,
                                            const Eigen::MatrixXd& /*inverse*/) {
  ConditionedRows fitted = rows_;
  for (int p = 0; p < best.size(); ++p) fitted.set(free_[p], parameters[p].in_units(best[p]));
  return error_from_runs(model_, fitted, free_, std::sqrt(weights_.sum()) * root);
}

}  // namespace varclock
