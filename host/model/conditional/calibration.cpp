#include "host/model/conditional/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "host/base/numerics.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/conditional/condition_likelihood.hpp"
#include "host/model/conditional/network_fit.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

constexpr Index kMostRuns = 48;
constexpr Index kMostParts = 16;
constexpr Index kFewestRunRows = 50;
// Each part keeps matrices with an entry for every pair of conditions, in a file's header of limited size.
constexpr Index kMostEntries = 50'000;

// With a missing condition in the middle of its range.
std::vector<double> known_features(const LearnedModel& model, std::span<const double> place) {
  std::vector<double> features = features_of(model.scales(), place);
  std::ranges::replace(features, math::kMissingFeature, 0);
  return features;
}

std::vector<double> entries_of(const Eigen::MatrixXd& matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

Eigen::MatrixXd square_of(const std::vector<double>& entries, const std::vector<int>& free) {
  const auto size = std::lround(std::sqrt(entries.size()));
  return Eigen::Map<const Eigen::MatrixXd>(entries.data(), size, size)(free, free);
}

// Of sqrt(n) times the Kolmogorov-Smirnov distance of n right rows: its mean, and its mean square.
constexpr double kMeanKs = 0.87, kMeanSquareKs = 0.822;

// The root mean square, over the coordinates, of the distance of these rows' noise from a normal.
double distance_of_noise(std::span<const float> z, int dims, std::span<const Index> rows,
                         const std::vector<double>& weights) {
  double square = 0;
  for (int j = 0; j < dims; ++j) {
    std::vector<double> values(rows.size());
    std::ranges::transform(rows, values.begin(), [&](Index row) { return z[row * dims + j]; });
    square += std::pow(ks_distance(equal_shares(values, weights, std::ssize(rows)), normal_cdf), 2) / dims;
  }
  return std::sqrt(square);
}

HeldOutPart summarised(const LearnedModel& model, const ConditionedRows& rows, std::span<const Index> chosen,
                       const Eigen::MatrixXd& slopes, std::span<const float> z, bool by_groups) {
  const Index count = rows.count();
  double total = 0;
  Eigen::VectorXd features = Eigen::VectorXd::Zero(count);
  Eigen::VectorXd mean = features;
  Eigen::MatrixXd information = Eigen::MatrixXd::Zero(count, count);
  std::vector<double> weights;
  for (const Index row : chosen) total += weights.emplace_back(weight_at(rows.samples.weights, row));
  for (const Index row : chosen) {
    const double share = weight_at(rows.samples.weights, row) / total;
    features += share * Eigen::Map<const Eigen::VectorXd>(known_features(model, rows.at(row)).data(), count);
    mean += share * slopes.row(row).transpose();
    information += share * slopes.row(row).transpose() * slopes.row(row);
  }
  std::map<std::uint64_t, Eigen::VectorXd> sums;
  for (const Index row : chosen)
    sums.try_emplace(by_groups ? rows.samples.groups[row] : row, Eigen::VectorXd::Zero(count))
        .first->second += weight_at(rows.samples.weights, row) / total * (slopes.row(row).transpose() - mean);
  Eigen::MatrixXd noise = Eigen::MatrixXd::Zero(count, count);
  for (const auto& [unit, sum] : sums) noise += sum * sum.transpose();
  const double effective = effective_count(weights);
  return {entries_of(features),
          entries_of(mean),
          entries_of(information),
          entries_of(noise),
          effective,
          distance_of_noise(z, model.dims(), chosen, weights) - kMeanKs / std::sqrt(effective)};
}

std::vector<HeldOutPart> measured_run(const LearnedModel& model, Backend& backend,
                                      const ConditionedRows& given, const std::vector<int>& fixed,
                                      Index most_parts) {
  std::vector<std::vector<Index>> parts = parts_of(model, given, fixed.empty() ? 1 : most_parts, 1);
  std::vector<Index> order;
  for (std::vector<Index>& part : parts) {
    for (Index& row : part) order.push_back(std::exchange(row, std::ssize(order)));
  }
  const ConditionedRows rows = given.take(order);
  ConditionLikelihood at_truth(model, backend, {{rows}}, {});
  Eigen::MatrixXd slopes(rows.rows(), rows.count());
  for (int c = 0; c < rows.count(); ++c) slopes.col(c) = at_truth.slopes_along({}, c);
  const std::vector<float> z =
      LearnedFlow(model, backend)
          .to_noise({rows.samples.values, features_of(model.scales(), rows.conditions)}, false)
          .z;
  std::vector<HeldOutPart> run(parts.size());
  std::ranges::transform(parts, run.begin(), [&](const std::vector<Index>& part) {
    return summarised(model, rows, part, slopes, z, fixed.empty());
  });
  return run;
}

// How many of the observed rows each part is nearest to, in the conditions that are not fitted.
std::vector<double> shares_of(const LearnedModel& model, std::span<const HeldOutPart> run,
                              const ConditionedRows& observed, const std::vector<int>& free) {
  std::vector<double> shares(run.size());
  for (const Index row : thinned(first_rows(observed.rows()), 2000)) {
    const std::vector<double> features = known_features(model, observed.at(row));
    std::vector<double> distances(run.size());
    for (std::size_t p = 0; p < run.size(); ++p) {
      for (int c = 0; c < observed.count(); ++c)
        distances[p] += std::ranges::count(free, c) > 0 ? 0 : std::pow(run[p].features[c] - features[c], 2);
    }
    const double least = std::ranges::min(distances);
    for (std::size_t p = 0; p < run.size(); ++p) shares[p] += distances[p] <= least + 1e-9 ? 1 : 0;
  }
  const double total = std::reduce(shares.begin(), shares.end());
  for (double& share : shares) share /= total;
  return shares;
}

// A fitted function is least sure of its slope at the ends of its range. This is the standard deviation of
// the slope of a random cubic, in Legendre's basis, over its root mean square from -1 to 1.
double cubic_slope_error(double feature) {
  const double square = feature * feature;
  return std::sqrt((3 + 45 * square + 7 * std::pow(7.5 * square - 1.5, 2)) / 60);
}

// Of the error along each fitted condition, at these features. Only a condition that has one value in a run,
// and more values in all than a cubic can follow, has runs at its ends and between them.
Eigen::VectorXd growth_to_ends(const LearnedModel& model, const std::vector<int>& free,
                               const Eigen::VectorXd& features) {
  Eigen::VectorXd growth = Eigen::VectorXd::Ones(features.size());
  for (Index p = 0; p < growth.size(); ++p) {
    const std::vector<double>& levels = model.scales()[free[p]].levels;
    if (std::ranges::count(model.calibration.fixed_in_runs, free[p]) > 0 &&
        (levels.empty() || levels.size() > 4))
      growth[p] = cubic_slope_error(features[p]);
  }
  return growth;
}

}  // namespace

std::vector<std::vector<Index>> parts_of(const LearnedModel& model, const ConditionedRows& rows,
                                         Index most_cells, Index shares) {
  std::vector<std::vector<Index>> parts = rows.cells(most_cells);
  if (!parts.empty()) return parts;
  return rows.shares_along(model.leading_condition(),
                           std::clamp<Index>(rows.rows() / kFewestRunRows, 1, shares));
}

Calibration calibration_of(const LearnedModel& model, Backend& backend, const ConditionedRows& held_out,
                           bool has_own_groups) {
  Calibration calibration;
  if (held_out.count() == 0) return calibration;
  std::vector<std::vector<Index>> runs(std::ranges::max(held_out.samples.groups) + 1);
  for (Index row = 0; row < held_out.rows(); ++row) runs[held_out.samples.groups[row]].push_back(row);
  for (int c = 0;
       c < held_out.count() && has_own_groups && held_out.rows() >= kFewestRunRows * std::ssize(runs); ++c) {
    const auto is_fixed = [&](const std::vector<Index>& run) {
      return std::ranges::all_of(run,
                                 [&](Index row) { return held_out.at(row)[c] == held_out.at(run[0])[c]; });
    };
    if (model.scales()[c].labels.empty() && std::ranges::all_of(runs, is_fixed))
      calibration.fixed_in_runs.push_back(c);
  }
  const bool of_runs = !calibration.fixed_in_runs.empty();
  if (!of_runs) runs = parts_of(model, held_out, kMostParts, 8);
  const Index room = kMostEntries / (Index{held_out.count()} * held_out.count());
  const std::vector<Index> chosen = thinned(first_rows(std::ssize(runs)), std::min(kMostRuns, room));
  // So many rows in all that this takes a few seconds.
  const Index budget =
      (of_runs ? 800'000 : 100'000) / (Index{model.dims()} * held_out.count() * std::ssize(chosen));
  for (const Index run : chosen) {
    backend.context().progress("checking runs", std::ssize(calibration.runs), std::ssize(chosen));
    calibration.runs.push_back(
        measured_run(model, backend, held_out.take(thinned(runs[run], std::max<Index>(budget, 300))),
                     calibration.fixed_in_runs, std::min(kMostParts, room / std::ssize(chosen))));
  }
  backend.context().progress("checking runs", std::ssize(chosen), std::ssize(chosen));
  return calibration;
}

ModelError error_from_runs(const LearnedModel& model, const ConditionedRows& observed,
                           const std::vector<int>& free, const Eigen::VectorXd& best) {
  const auto& runs = model.calibration.runs;
  const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(std::ssize(free), std::ssize(free));
  const double count = std::max(1.0, static_cast<double>(runs.size()));
  Eigen::MatrixXd scatter = zero;
  Eigen::MatrixXd chance = zero;
  for (const std::vector<HeldOutPart>& run : runs) {
    const std::vector<double> shares = shares_of(model, run, observed, free);
    Eigen::VectorXd slope = Eigen::VectorXd::Zero(std::ssize(free));
    Eigen::MatrixXd information = zero;
    Eigen::MatrixXd noise = zero;
    for (std::size_t p = 0; p < run.size(); ++p) {
      slope += shares[p] * Eigen::Map<const Eigen::VectorXd>(run[p].slope.data(), observed.count())(free);
      information += shares[p] * square_of(run[p].information, free);
      noise += shares[p] * shares[p] * square_of(run[p].noise, free);
    }
    const Eigen::Map<const Eigen::VectorXd> features(run[0].features.data(), observed.count());
    const Eigen::MatrixXd root =
        growth_to_ends(model, free, features(free)).cwiseInverse().asDiagonal() *
        with_eigenvalues(information, [](double value) { return 1 / std::sqrt(std::max(value, 1e-12)); });
    scatter += root * slope * slope.transpose() * root.transpose() / count;
    chance += root * noise * root.transpose() / count;
  }
  // The training rows are four times as many, and must leave a quarter of that chance in the model.
  const Eigen::MatrixXd error =
      observed.samples.effective_rows() * larger_of(chance / (kAnchorFolds - 1), scatter - chance);
  const Eigen::VectorXd growth =
      best.size() == 0 ? Eigen::VectorXd::Ones(error.rows()) : growth_to_ends(model, free, best);
  return {growth.asDiagonal() * error * growth.asDiagonal(), count, kRoughness * error.diagonal().mean()};
}

// A distribution that is made from m rows is as far from n others as the truth is from 1 / (1/m + 1/n). So
// each run's part that is nearest the place gives 1/m. They are few and unequal, so the upper end of their
// mean's interval is taken.
double rows_like_model(const LearnedModel& model, const Place& place) {
  const ConditionedRows row = ConditionedRows::at_place({{""}, {0}}, model.condition_names(), place);
  std::vector<int> all(place.size());
  std::iota(all.begin(), all.end(), 0);
  std::vector<double> excesses;
  for (const std::vector<HeldOutPart>& run : model.calibration.runs) {
    const std::vector<double> shares = shares_of(model, run, row, model.calibration.fixed_in_runs);
    const HeldOutPart& part = run[std::ranges::max_element(shares) - shares.begin()];
    const double dependence = std::fmax(
        1.0, part.rows * square_of(part.noise, all).trace() / square_of(part.information, all).trace());
    excesses.push_back(std::pow(part.misfit + kMeanKs / std::sqrt(part.rows), 2) /
                           (kMeanSquareKs * dependence) -
                       1 / part.rows);
  }
  if (excesses.size() < 2) return model.rows_at_one_place;
  return 1 / std::fmax(1 / model.rows_at_one_place,
                       moments_of(excesses).mean + error_of_mean(excesses, {}).bound(0.05));
}

}  // namespace varclock
