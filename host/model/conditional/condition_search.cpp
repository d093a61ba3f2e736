#include "host/model/conditional/condition_search.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

// Long enough that single precision does not show, and short beside the features' range of 2.
constexpr double kDifference = 0.01;

Eigen::VectorXd as_vector(const std::vector<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values));
}

}  // namespace

ConditionSearch::ConditionSearch(const LearnedModel& model, Backend& backend, const ConditionedRows& rows,
                                 std::vector<int> free, const LearnedFlow::Options& options,
                                 const Response& response)
    : flow_(model, backend, options),
      rows_(rows),
      free_(std::move(free)),
      features_(features_of(model.scales(), rows.conditions)),
      weights_(rows.samples.weights.empty() ? Eigen::VectorXd::Ones(rows.rows())
                                            : as_vector(rows.samples.effective_weights())) {
  if (response.is_perfect()) return;
  constexpr Index kMostWindows = 64;
  for (std::vector<Index>& cell : rows.cells(model.dims() == 1 ? kMostWindows : 0)) {
    const std::vector<double> values = rows.take(cell).samples.values;
    const Moments seen = moments_of(values);
    // The blur may be most of what was seen.
    const double width = std::sqrt(
        std::max(seen.variance - std::pow(response.channels[0].resolution, 2), seen.variance / 100));
    if (!(width > 0)) throw InputError("the rows at {} have no spread", rows.place(cell[0]));
    cells_.push_back({std::move(cell), BinnedRows(values, response.channels[0], seen.mean, width / 4)});
  }
  if (cells_.empty())
    throw InputError(
        "a learned model is fitted behind a detector only in one coordinate, and to at most {} sets of "
        "conditions; otherwise apply the detector to the rows that it learns from",
        kMostWindows);
}

LearnedFlow::Noise ConditionSearch::noise_of(std::span<const double> features) {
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

std::vector<double> ConditionSearch::features_at(const Eigen::VectorXd& point) const {
  std::vector<double> features = features_;
  for (std::size_t row = 0; row < features.size(); row += rows_.count()) {
    for (Index p = 0; p < point.size(); ++p) features[row + free_[p]] = point[p];
  }
  return features;
}

LearnedFlow::Noise ConditionSearch::noise_at(const Eigen::VectorXd& point) {
  return noise_of(features_at(point));
}

double ConditionSearch::log_likelihood(const Eigen::VectorXd& point) {
  return weights_.dot(as_vector(noise_at(point).log_density));
}

Eigen::MatrixXd ConditionSearch::slopes(const Eigen::VectorXd& point, std::span<const int> along) {
  Eigen::MatrixXd result(rows_.rows(), along.size());
  for (Index p = 0; p < result.cols(); ++p) {
    const auto moved = [&](double by) {
      std::vector<double> features = features_at(point);
      for (std::size_t at = along[p]; at < features.size(); at += rows_.count()) features[at] += by;
      return as_vector(noise_of(features).log_density);
    };
    result.col(p) = (moved(kDifference) - moved(-kDifference)) / (2 * kDifference);
  }
  return result;
}

Eigen::MatrixXd ConditionSearch::curvature(const Eigen::VectorXd& point) {
  constexpr double kStep = 4 * kDifference;
  const Index size = point.size();
  const Eigen::VectorXd middle = point.cwiseMax(kStep - kFeatureMargin).cwiseMin(kFeatureMargin - kStep);
  const double centre = log_likelihood(middle);
  const auto along = [&](const Eigen::VectorXd& direction) {
    return (2 * centre - log_likelihood(middle + kStep * direction) -
            log_likelihood(middle - kStep * direction)) /
           (kStep * kStep);
  };
  Eigen::MatrixXd result(size, size);
  for (Index a = 0; a < size; ++a) {
    result(a, a) = along(Eigen::VectorXd::Unit(size, a));
    for (Index b = 0; b < a; ++b)
      result(a, b) = result(b, a) = (along(Eigen::VectorXd::Unit(size, a) + Eigen::VectorXd::Unit(size, b)) -
                                     result(a, a) - result(b, b)) /
                                    2;
  }
  return result;
}

// Newton's method, with the products of the rows' slopes for the curvature (Berndt, Hall, Hall and Hausman).
Eigen::VectorXd ConditionSearch::climb(Eigen::VectorXd point, int most_steps) {
  constexpr double kEdge = kFeatureMargin - kDifference;
  constexpr double kLeastRise = 0.005;  // a tenth of a standard error
  double height = log_likelihood(point);
  for (int step = 0; step < most_steps; ++step) {
    Eigen::MatrixXd rows = slopes(point, free_);
    for (Index p = 0; p < point.size(); ++p) {
      if (std::abs(point[p]) >= kEdge && point[p] * weights_.dot(rows.col(p)) > 0) rows.col(p).setZero();
    }
    const Eigen::VectorXd slope = rows.transpose() * weights_;
    Eigen::VectorXd move = with_eigenvalues(rows.transpose() * weights_.asDiagonal() * rows,
                                            [](double value) { return 1 / (value + 1); }) *
                           slope;
    if (!(slope.dot(move) / 2 > kLeastRise)) break;
    const auto moved = [&](double share) -> Eigen::VectorXd {
      return (point + share * move).cwiseMax(-kEdge).cwiseMin(kEdge);
    };
    // The top of the parabola through what is known along the move.
    double share = 1;
    double reached = log_likelihood(moved(share));
    for (int attempt = 0; attempt < 6; ++attempt) {
      const double bend = slope.dot(move) * share - (reached - height);
      const double better = share * std::clamp(bend > 0           ? slope.dot(move) * share / (2 * bend)
                                               : std::isnan(bend) ? 0
                                                                  : 4,
                                               0.2, 4.0);
      if (reached > height && std::abs(better / share - 1) < 0.2) break;
      const double there = log_likelihood(moved(better));
      if (reached > height && !(there > reached)) break;
      std::tie(share, reached) = std::pair{better, there};
    }
    if (!(reached > height)) break;
    point = moved(share);
    if (reached - std::exchange(height, reached) < kLeastRise) break;
  }
  return point;
}

double misfit_of_noise(std::span<const float> z, int dims, std::span<const Index> rows,
                       std::span<const double> weights) {
  constexpr double kMeanKs = 0.87;
  std::vector<double> own(rows.size());
  std::ranges::transform(rows, own.begin(), [&](Index row) { return weight_at(weights, row); });
  double largest = 0;
  for (int j = 0; j < dims; ++j) {
    std::vector<double> values(rows.size());
    std::ranges::transform(rows, values.begin(), [&](Index row) { return z[row * dims + j]; });
    largest = std::max(largest, ks_distance(equal_shares(values, own, std::ssize(rows)), normal_cdf));
  }
  return largest - kMeanKs / std::sqrt(effective_count(own));
}

Eigen::MatrixXd with_eigenvalues(const Eigen::MatrixXd& symmetric,
                                 const std::function<double(double)>& function) {
  const auto [values, vectors] = principal_axes(symmetric);
  return vectors * values.unaryExpr(function).asDiagonal() * vectors.transpose();
}

}  // namespace varclock
