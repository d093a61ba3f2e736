#include "host/model/conditional/calibration.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "host/base/numerics.hpp"
#include "host/model/conditional/condition_likelihood.hpp"
#include "host/model/principal_axes.hpp"

namespace varclock {
namespace {

constexpr Index kMostRuns = 48;
constexpr Index kMostParts = 16;
constexpr Index kFewestRunRows = 50;
// Each part keeps matrices with an entry for every pair of conditions, in a file's header of limited size.
constexpr Index kMostEntries = 50'000;

std::vector<double> entries_of(const Eigen::MatrixXd& matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

Eigen::MatrixXd square_of(const std::vector<double>& entries, const std::vector<int>& free) {
  const auto size = std::lround(std::sqrt(entries.size()));
  return Eigen::Map<const Eigen::MatrixXd>(entries.data(), size, size)(free, free);
}

// The largest Kolmogorov-Smirnov distance of a coordinate of these rows' noise from a normal, less what
// chance gives on average.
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

// `shift` is how far from the truth the slopes were taken. The slope is carried back there along the
// curvature.
HeldOutPart summarised(const LearnedModel& model, const ConditionedRows& rows, std::span<const Index> chosen,
                       const Eigen::MatrixXd& slopes, const Eigen::VectorXd& shift, bool by_groups) {
  const Index count = rows.count();
  double total = 0;
  Eigen::VectorXd features = Eigen::VectorXd::Zero(count);
  Eigen::VectorXd mean = features;
  Eigen::MatrixXd information = Eigen::MatrixXd::Zero(count, count);
  for (const Index row : chosen) total += weight_at(rows.samples.weights, row);
  for (const Index row : chosen) {
    const double share = weight_at(rows.samples.weights, row) / total;
    for (int c = 0; c < count; ++c) features[c] += share * model.scales()[c].feature(rows.at(row)[c]);
    mean += share * slopes.row(row).transpose();
    information += share * slopes.row(row).transpose() * slopes.row(row);
  }
  std::map<std::uint64_t, Eigen::VectorXd> sums;
  for (const Index row : chosen)
    sums.try_emplace(by_groups ? rows.samples.groups[row] : row, Eigen::VectorXd::Zero(count))
        .first->second += weight_at(rows.samples.weights, row) / total * (slopes.row(row).transpose() - mean);
  Eigen::MatrixXd noise = Eigen::MatrixXd::Zero(count, count);
  for (const auto& [unit, sum] : sums) noise += sum * sum.transpose();
  return {entries_of(features), entries_of(mean + information * shift), entries_of(information),
          entries_of(noise), static_cast<double>(chosen.size())};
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
  ConditionLikelihood search(model, backend, {{rows}}, fixed);
  Eigen::VectorXd truth(fixed.size());
  for (Index p = 0; p < truth.size(); ++p) truth[p] = model.scales()[fixed[p]].feature(rows.at(0)[fixed[p]]);
  Eigen::MatrixXd slopes(rows.rows(), rows.count());
  const auto take_slopes = [&](const Eigen::VectorXd& point) {
    for (int c = 0; c < rows.count(); ++c) slopes.col(c) = search.slopes_along(point, c);
  };
  take_slopes(truth);
  Eigen::VectorXd best = truth;
  Eigen::VectorXd shift = Eigen::VectorXd::Zero(rows.count());
  if (!fixed.empty()) {
    // A run that is pulled far is followed to its own best fit, since the likelihood is no parabola out
    // there.
    constexpr double kNear = 0.08;
    const Eigen::MatrixXd own = slopes(Eigen::all, fixed);
    const Eigen::VectorXd pull = with_eigenvalues(own.transpose() * search.weights().asDiagonal() * own,
                                                  [](double value) { return 1 / (value + 1); }) *
                                 own.transpose() * search.weights();
    const double rise = search.weights().dot(own * pull);
    if (pull.norm() > kNear) {
      take_slopes(best = climb(search, truth, {.most_steps = 4}).point);
      shift(fixed) = best - truth;
    } else if (rise > 2 * static_cast<double>(fixed.size())) {
      // Where the model is off, the slopes' products overstate the curvature, and the top lies further out.
      const double bend = 2 * rise - (search.value(truth + 2 * pull) - search.value(truth));
      shift(fixed) = (2 * rise / std::clamp(bend, rise / 2, 2 * rise) - 1) * pull;
    }
  }
  const std::vector<float> z = search.noise_at(best).z;
  std::vector<HeldOutPart> run;
  for (const std::vector<Index>& part : parts) {
    run.push_back(summarised(model, rows, part, slopes, shift, fixed.empty()));
    run.back().misfit = misfit_of_noise(z, model.dims(), part, rows.samples.weights);
  }
  return run;
}

// How many of the observed rows each part is nearest to, in the conditions that are not fitted.
std::vector<double> shares_of(const LearnedModel& model, std::span<const HeldOutPart> run,
                              const ConditionedRows& observed, const std::vector<int>& free) {
  std::vector<double> shares(run.size());
  for (const Index row : thinned(first_rows(observed.rows()), 2000)) {
    const std::vector<double> features = features_of(model.scales(), observed.at(row));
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
      (of_runs ? 400'000 : 100'000) / (Index{model.dims()} * held_out.count() * std::ssize(chosen));
  for (const Index run : chosen) {
    backend.context().progress("checking runs", std::ssize(calibration.runs), std::ssize(chosen));
    calibration.runs.push_back(
        measured_run(model, backend, held_out.take(thinned(runs[run], std::max<Index>(budget, 300))),
                     calibration.fixed_in_runs, std::min(kMostParts, room / std::ssize(chosen))));
  }
  backend.context().progress("checking runs", std::ssize(chosen), std::ssize(chosen));
  return calibration;
}

namespace {

using Runs = std::vector<std::vector<HeldOutPart>>;

// A model is worst in some corner of its conditions, which an average over all runs hides.
Runs nearest_runs(const LearnedModel& model, std::span<const double> conditions) {
  constexpr std::size_t kNearest = 4;
  Runs runs = model.calibration.seen_runs;
  const std::vector<double> features = features_of(model.scales(), conditions);
  std::ranges::stable_sort(runs, {}, [&](const std::vector<HeldOutPart>& run) {
    double square = 0;
    for (const int c : model.calibration.fixed_in_runs)
      square += std::pow(run[0].features[c] - features[c], 2);
    return square;
  });
  runs.resize(std::min(runs.size(), kNearest));
  return runs;
}

// `chance_factor` is how many times the sampling noise of the runs is taken off their scatter.
ModelError error_on(const Runs& runs, double chance_factor, const LearnedModel& model,
                    const ConditionedRows& observed, const std::vector<int>& free,
                    const Eigen::MatrixXd& root) {
  const Index size = std::ssize(free);
  const Eigen::MatrixXd zero = Eigen::MatrixXd::Zero(size, size);
  std::array scatter{zero, zero};
  std::array chance{zero, zero};

  ModelError error{{}, std::max(1.0, static_cast<double>(runs.size()))};
  for (const std::vector<HeldOutPart>& run : runs) {
    const std::vector<double> shares = shares_of(model, run, observed, free);
    Eigen::VectorXd slope = Eigen::VectorXd::Zero(size);
    Eigen::MatrixXd information = zero;
    Eigen::MatrixXd noise = zero;
    for (std::size_t p = 0; p < run.size(); ++p) {
      slope += shares[p] * Eigen::Map<const Eigen::VectorXd>(run[p].slope.data(), observed.count())(free);
      information += shares[p] * square_of(run[p].information, free);
      noise += shares[p] * shares[p] * square_of(run[p].noise, free);
      error.misfit =
          std::max(error.misfit,
                   run[p].misfit - 0.8 / std::sqrt(run[p].rows));  // what one part in a hundred has by chance
    }
    for (const int whitened : {0, 1}) {
      const Eigen::MatrixXd map = with_eigenvalues(information, [&](double value) {
        return std::pow(std::max(value, 1e-12), whitened == 1 ? -0.5 : -1);
      });
      scatter[whitened] += map * slope * slope.transpose() * map / error.freedom;
      chance[whitened] += map * noise * map / error.freedom;
    }
  }
  // The scatter beyond chance, and what the training rows, four times as many, must leave by chance
  // themselves.
  const auto beyond_chance = [&](int i) -> Eigen::MatrixXd {
    return with_eigenvalues(scatter[i] - chance_factor * chance[i],
                            [](double value) { return std::max(value, 0.0); }) +
           chance[i] / 4;
  };
  // It is made larger where these rows say less than the runs' did. It is never made smaller, since a wiggle
  // of the model can look like information.
  error.covariance = larger_of(beyond_chance(0), root * beyond_chance(1) * root);
  return error;
}

}  // namespace

ModelError error_from_runs(const LearnedModel& model, const ConditionedRows& observed,
                           const std::vector<int>& free, const Eigen::MatrixXd& root) {
  ModelError error = error_on(model.calibration.runs, 1, model, observed, free, root);
  // A few runs scatter widely by chance, so more is taken off theirs.
  for (const auto& [runs, factor] :
       {std::pair{model.calibration.seen_runs, 1}, {nearest_runs(model, observed.at(0)), 2}})
    error.covariance =
        larger_of(error.covariance, error_on(runs, factor, model, observed, free, root).covariance);
  return error;
}

}  // namespace varclock
