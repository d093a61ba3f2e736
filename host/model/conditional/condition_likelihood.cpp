#include "host/model/conditional/condition_likelihood.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/base/text.hpp"

namespace varclock {
namespace {

constexpr Index kMostWindows = 64;
// Up to so many rows, several points share a pass through the flow.
constexpr Index kMostBatchedRows = 100;

Eigen::VectorXd as_vector(std::span<const double> values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), std::ssize(values));
}

}  // namespace

FitParameter fit_parameter_of(const ConditionScale& scale, int condition) {
  const double edge =
      scale.is_periodic ? 3 : kFeatureMargin - kFeatureDifference;  // a climb may cross the seam
  return {condition,
          excerpt(scale.name),
          -edge,
          edge,
          scale.is_periodic ? 0 : edge - 1,
          [&scale](double feature) { return scale.value(feature); },
          scale.is_periodic ? "the circle" : "the training range, " + scale.range(),
          "",
          "",
          scale.is_periodic};
}

ConditionLikelihood::ConditionLikelihood(const LearnedModel& model, Backend& backend,
                                         std::vector<Observed> observed, std::vector<int> free,
                                         const LearnedFlow::Options& options, bool is_fine)
    : model_(model),
      backend_(backend),
      observed_(std::move(observed)),
      free_(std::move(free)),
      options_(options),
      flow_(model, backend, options),
      rows_{{model.columns, {}}, model.condition_names()} {
  for (const Observed& one : observed_) {
    if (!one.response.is_perfect()) add_cells(one, is_fine);
    rows_.append(one.rows);
  }
  features_ = features_of(model.scales(), rows_.conditions);
  weights_ = rows_.samples.weights.empty() ? Eigen::VectorXd::Ones(rows_.rows())
                                           : as_vector(rows_.samples.effective_weights());
  for (const int c : free_) parameters.push_back(fit_parameter_of(model.scales()[c], c));
  fewest_rows = 5 * std::ssize(free_);
  is_cheap = cells_.empty() && rows_.rows() <= kMostBatchedRows;
}

void ConditionLikelihood::add_cells(const Observed& observed, bool is_fine) {
  std::vector<std::vector<Index>> cells = observed.rows.cells(kMostWindows);
  if (cells.empty())
    throw InputError(
        "behind a detector or with ⟦errors⟧, a learned model is fitted to at most {} sets of conditions; "
        "otherwise apply the "
        "detector to the rows that it learns from",
        kMostWindows);
  for (std::vector<Index>& cell : cells) {
    DetectedRows rows(observed.rows.take(cell), observed.response, is_fine);
    for (Index& row : cell) row += rows_.rows();
    cells_.push_back({std::move(cell), std::move(rows)});
  }
}

Eigen::VectorXd ConditionLikelihood::log_densities(std::span<const double> features) {
  if (cells_.empty()) return as_vector(flow_.to_noise({rows_.samples.values, features}).log_density);
  Eigen::VectorXd logs(rows_.rows());
  for (const auto& [numbers, rows] : cells_)
    logs(numbers) =
        as_vector(rows.log_densities(flow_, features.subspan(numbers[0] * rows_.count(), rows_.count())));
  return logs;
}

std::vector<double> ConditionLikelihood::features_at(const Eigen::VectorXd& point) const {
  std::vector<double> features = features_;
  for (std::size_t row = 0; row < features.size(); row += rows_.count()) {
    for (Index p = 0; p < point.size(); ++p)
      features[row + free_[p]] = parameters[p].is_periodic ? std::remainder(point[p], 2) : point[p];
  }
  return features;
}

double ConditionLikelihood::value(const Eigen::VectorXd& point) {
  return weights_.dot(log_densities(features_at(point)));
}

Eigen::VectorXd ConditionLikelihood::values(const Eigen::MatrixXd& points) {
  constexpr Index kRowsInPass = 16'384;
  if (!is_cheap) return Likelihood::values(points);
  Eigen::VectorXd found(points.cols());
  for (Index first = 0, count = 0; first < points.cols(); first += count) {
    count = std::min(points.cols() - first, kRowsInPass / rows_.rows());
    std::vector<double> repeated;
    std::vector<double> features;
    for (Index i = first; i < first + count; ++i) {
      std::ranges::copy(rows_.samples.values, std::back_inserter(repeated));
      std::ranges::copy(features_at(points.col(i)), std::back_inserter(features));
    }
    found.segment(first, count) = as_vector(flow_.to_noise({repeated, features}).log_density)
                                      .reshaped(rows_.rows(), count)
                                      .transpose() *
                                  weights_;
  }
  return found;
}

Eigen::VectorXd ConditionLikelihood::slopes_along(const Eigen::VectorXd& point, int condition) {
  const auto moved = [&](double by) {
    std::vector<double> features = features_at(point);
    for (std::size_t at = condition; at < features.size(); at += rows_.count()) features[at] += by;
    return log_densities(features);
  };
  return (moved(kFeatureDifference) - moved(-kFeatureDifference)) / (2 * kFeatureDifference);
}

std::vector<RowSlopes> ConditionLikelihood::slopes(const Eigen::VectorXd& point, int held) {
  RowSlopes all{Eigen::MatrixXd::Zero(rows_.rows(), point.size()), weights_, rows_.samples.groups};
  if (cells_.empty() && backend_.simd()) {
    std::vector<double> logs(rows_.rows()), by_values(rows_.samples.values.size());
    Eigen::MatrixXd by_features(rows_.count(), rows_.rows());
    flow_.gradient({rows_.samples.values, features_at(point)},
                   {logs, by_values, {by_features.data(), features_.size()}});
    all.slopes = by_features(free_, Eigen::all).transpose();
    return {all};
  }
  for (int p = 0; p < point.size(); ++p) {
    if (p != held) all.slopes.col(p) = slopes_along(point, free_[p]);
  }
  return {all};
}

// The maxima that a few of the rows show, the highest first. The anchor alone is cheap, and is climbed from
// everywhere.
std::vector<Eigen::VectorXd> ConditionLikelihood::starts() {
  constexpr double kApart = 0.05;   // in features; nearer points are the same
  constexpr double kHopeless = 15;  // nats below the best
  constexpr std::size_t kMostMaxima = 16;
  std::vector<Observed> few = observed_;
  for (Observed& one : few)  // every cell behind a detector needs a spread
    one.rows =
        one.rows.at_most(300 / std::ssize(few) +
                         (one.response.is_perfect() ? 20 : 60 * std::ssize(one.rows.cells(kMostWindows))));
  const LearnedModel anchor = without_learning(model_);
  ConditionLikelihood plain(anchor, backend_, few, free_);
  ConditionLikelihood full(model_, backend_, few, free_,
                           model_.rule.to_noise.empty()
                               ? LearnedFlow::Options{std::min(model_.solver_steps, 6)}
                               : LearnedFlow::Options{});
  const Index count = std::clamp<Index>(12 * std::ssize(free_), 24, 64);
  std::vector<Summit> found;
  for (Index start = 0; start < count; ++start) {
    math::Stream<> stream(0, math::Purpose::kHost, math::kFitStarts, start);
    Eigen::VectorXd point(free_.size());
    for (double& feature : point) feature = 2 * math::uniform(stream.next().x) - 1;
    point[0] = (2 * static_cast<double>(start) + 1) / static_cast<double>(count) - 1;
    for (const Eigen::VectorXd& tried : {climb(plain, point, {.most_steps = 12}).point, point}) {
      if (std::ranges::none_of(found,
                               [&](const Summit& other) { return (other.point - tried).norm() < kApart; }))
        found.push_back({tried, full.value(tried)});
    }
  }
  std::erase_if(found, [](const Summit& one) { return !std::isfinite(one.height); });
  std::ranges::stable_sort(found, std::greater<>(), &Summit::height);
  std::vector<Eigen::VectorXd> points;
  for (const Summit& one : found) {
    if (points.size() == kMostMaxima || one.height < found[0].height - kHopeless) break;
    // With no valley between them, it would climb to the same maximum as the higher one.
    const auto is_joined = [&](const Eigen::VectorXd& higher) {
      return std::ranges::all_of(std::array{0.3, 0.55}, [&](double share) {
        return full.value(one.point + share * (higher - one.point)) >= one.height;
      });
    };
    if (std::ranges::none_of(points, is_joined)) points.push_back(one.point);
  }
  return points;
}

void ConditionLikelihood::add_members(std::span<const LearnedModel> models) {
  std::vector<Observed> some = observed_;
  double rows = 0;
  for (Observed& one : some) {
    if (one.response.is_perfect())
      one.rows = one.rows.at_most(ceil_div(kMostMemberRows * one.rows.rows(), rows_.rows()));
  }
  for (const LearnedModel& member : models) {
    auto own = std::make_unique<ConditionLikelihood>(member, backend_, some, free_, options_);
    rows = own->weights_.sum();
    members.each.push_back(std::move(own));
  }
  members.factor = model_.member_factor();
  members.scale = rows > 0 ? weights_.sum() / rows : 1;
}

ModelError ConditionLikelihood::model_error(const Eigen::VectorXd& best, const Eigen::MatrixXd& root) {
  ModelError error{Eigen::MatrixXd::Zero(best.size(), best.size())};
  if (const StoredError& stored = model_.stored_error; !stored.of_row.empty())
    error = {(weights_.sum() * as_vector(stored.of_row)(free_)).asDiagonal(), stored.freedom};
  if (cells_.empty() || (model_.dims() == 1 && rows_.samples.errors.empty())) return error;
  ConditionLikelihood fine(model_, backend_, observed_, free_, options_, true);
  const Eigen::VectorXd of_rule =
      root * (fine.slopes(best, -1)[0].slopes - slopes(best, -1)[0].slopes).transpose() * weights_;
  error.covariance += of_rule * of_rule.transpose();
  return error;
}

}  // namespace varclock
