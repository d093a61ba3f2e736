#include "host/model/paths/path_likelihood.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "host/base/error.hpp"
#include "host/base/numerics.hpp"
#include "host/base/text.hpp"
#include "host/base/uncertainty.hpp"
#include "host/model/conditional/condition_likelihood.hpp"
#include "host/model/members.hpp"

namespace varclock {
namespace {

Eigen::VectorXd step_logs(PathDensity& density, const TrackRuns& tracks) {
  const std::vector<double> logs = density.log_densities(tracks);
  return Eigen::Map<const Eigen::VectorXd>(logs.data(), std::ssize(logs));
}

// Of each step's ln p, along one condition's feature.
Eigen::VectorXd step_slopes(PathDensity& density, const ConditionScale& scale, int condition,
                            TrackRuns& tracks) {
  const std::vector<TrackRun> runs = tracks.runs;
  const auto moved = [&](double by) -> Eigen::VectorXd {
    for (TrackRun& run : tracks.runs)
      run.place[condition] = scale.value(scale.feature(run.place[condition]) + by);
    Eigen::VectorXd logs = step_logs(density, tracks);
    tracks.runs = runs;
    return logs;
  };
  return (moved(kFeatureDifference) - moved(-kFeatureDifference)) / (2 * kFeatureDifference);
}

std::vector<std::uint64_t> run_of_each_step(const TrackRuns& tracks) {
  std::vector<std::uint64_t> numbers;
  for (std::size_t r = 0; r < tracks.runs.size(); ++r) numbers.insert(numbers.end(), tracks.runs[r].count, r);
  return numbers;
}

// A step of whole pixels has the chance of its pixel, so it stands for any value within that (Brockwell,
// 2007).
TrackRuns within_pixels(TrackRuns tracks) {
  for (int j = 0; j < tracks.dims; ++j) {
    const double pixel = tracks.pixel(j);
    for (Index at = j; pixel > 0 && at < std::ssize(tracks.steps); at += tracks.dims)
      tracks.steps[at] +=
          pixel *
          (math::uniform(math::Stream<>(0, math::Purpose::kHost, math::kPixelNoise, at).next().x) - 0.5);
  }
  return tracks;
}

}  // namespace

PathLikelihood::PathLikelihood(const PathModel& model, Backend& backend, TrackRuns tracks,
                               std::vector<int> free)
    : model_(model), density_(model_, backend), tracks_(std::move(tracks)), free_(std::move(free)) {
  constexpr std::size_t kFewestOwnTracks = 10;
  for (const int c : free_) {
    if (model.axes[c] >= 0)
      throw InputError("'{}' is a position, which the tracks give; it cannot be fitted",
                       excerpt(model.scales[c].name));
    parameters.push_back(fit_parameter_of(model.scales[c], c));
  }
  fewest_rows = 5 * std::ssize(free_);
  row_numbers = first_rows(tracks_.step_count());
  // Enough tracks show for themselves how far they differ.
  if (tracks_.runs.size() >= kFewestOwnTracks) groups_ = run_of_each_step(tracks_);
}

void PathLikelihood::move_to(const Eigen::VectorXd& point) {
  for (TrackRun& run : tracks_.runs) {
    for (Index p = 0; p < point.size(); ++p) run.place[free_[p]] = model_.scales[free_[p]].value(point[p]);
  }
}

void PathLikelihood::set_noise(double level) {
  level_ = level;
  for (int j = 0; j < model_.dims(); ++j)
    model_.noise.variances[j] = stated_noise_[j] + noise_variance(level);
}

double PathLikelihood::sum_of_logs() { return step_logs(density_, tracks_).sum(); }

double PathLikelihood::at_noise(double level, const Eigen::VectorXd& point) {
  move_to(point);
  set_noise(level);
  return sum_of_logs();
}

// By parabolas through points that are about a standard error apart.
double top_noise_level(const std::function<double(double)>& likelihood, double from, Index steps) {
  constexpr double kHighest = 16, kLongestMove = 1.5;
  const double apart = std::min(0.5, 10 / std::sqrt(static_cast<double>(steps)));
  for (int attempt = 0; attempt < 20; ++attempt) {
    const double middle = std::max(from, apart);
    const double below = likelihood(middle - apart), centre = likelihood(middle),
                 above = likelihood(middle + apart);
    const double move = apart * (above - below) / (2 * std::fmax(2 * centre - below - above, 1e-9));
    if (std::isnan(move)) break;
    from = std::clamp(middle + std::clamp(move, -kLongestMove, kLongestMove), 0.0, kHighest);
    if (std::abs(from - middle) <= apart) break;
  }
  return from;
}

void PathLikelihood::settle_noise() {
  if (model_.noise.is_fitted)
    set_noise(
        top_noise_level([&](double level) { return at_noise(level, {}); }, level_, tracks_.step_count()));
}

double PathLikelihood::value(const Eigen::VectorXd& point) {
  move_to(point);
  settle_noise();
  return sum_of_logs();
}

// What the noise's own slope explains of them tells nothing of the conditions.
std::vector<RowSlopes> PathLikelihood::slopes(const Eigen::VectorXd& point, int held) {
  constexpr double kLevelDifference = 0.02;
  move_to(point);
  settle_noise();
  RowSlopes all{Eigen::MatrixXd::Zero(tracks_.step_count(), point.size()),
                Eigen::VectorXd::Ones(tracks_.step_count()), groups_};
  for (int p = 0; p < point.size(); ++p) {
    if (p != held) all.slopes.col(p) = step_slopes(density_, model_.scales[free_[p]], free_[p], tracks_);
  }
  if (const double level = level_; model_.noise.is_fitted && level > kLevelDifference) {
    const auto logs_at = [&](double own) {
      set_noise(own);
      return step_logs(density_, tracks_);
    };
    const Eigen::VectorXd of_noise =
        (logs_at(level + kLevelDifference) - logs_at(level - kLevelDifference)).normalized();
    set_noise(level);
    all.slopes -= of_noise * (of_noise.transpose() * all.slopes);
  }
  return {all};
}

// The best of a lattice of points, and those that are apart from all better ones.
std::vector<Eigen::VectorXd> PathLikelihood::starts() {
  constexpr std::size_t kMostStarts = 4;
  const Index count = std::min<Index>(12 * std::ssize(free_), 64);
  std::vector<Summit> tried(count, {Eigen::VectorXd(free_.size()), 0});
  // A part of the tracks shows as well where the maxima lie.
  TrackRuns all = std::exchange(tracks_, tracks_.at_most(kMostMemberRows));
  for (Index n = 0; Summit & one : tried) {
    for (Index p = 0; p < one.point.size(); ++p) one.point[p] = 2 * lattice_point(n, count, p) - 1;
    one.height = value(one.point);
    ++n;
  }
  tracks_ = std::move(all);
  std::ranges::stable_sort(tried, std::greater<>(), &Summit::height);
  const double apart = 3 / std::pow(static_cast<double>(count), 1 / static_cast<double>(free_.size()));
  std::vector<Eigen::VectorXd> points;
  for (auto one = tried.begin(); one != tried.end() && points.size() < kMostStarts; ++one) {
    if (std::none_of(tried.begin(), one,
                     [&](const Summit& better) { return (better.point - one->point).norm() < apart; }))
      points.push_back(one->point);
  }
  return points;
}

ModelError PathLikelihood::model_error(const Eigen::VectorXd& /*best*/, const Eigen::MatrixXd& /*root*/) {
  Eigen::VectorXd errors(free_.size());
  for (Index p = 0; const int c : free_)
    errors[p++] = model_.own_errors[c] * static_cast<double>(tracks_.step_count());
  return {errors.asDiagonal()};
}

void PathLikelihood::add_members(Backend& backend) {
  const TrackRuns some = tracks_.at_most(kMostMemberRows);
  for (const PathMember& member : model_.members)
    members.each.push_back(
        std::make_unique<PathLikelihood>(member_model(model_, member), backend, some, free_));
  members.factor = model_.has_network() ? kTrainedFactor : kJackknifeFactor;
  members.scale =
      static_cast<double>(tracks_.step_count()) / static_cast<double>(std::max<Index>(some.step_count(), 1));
}

std::string PathLikelihood::misfit() {
  // Each must be beyond chance, at about one in a thousand, and large enough to matter.
  constexpr double kLeastGap = 0.05, kLeastCorrelation = 0.1;
  settle_noise();
  const Index count = tracks_.step_count();
  std::vector<std::vector<double>> chances(model_.dims(), std::vector<double>(count));
  density_.each_step(within_pixels(tracks_), [&](Index step, const Innovation&, const StepDensity& density) {
    for (int j = 0; j < model_.dims(); ++j) chances[j][step] = density.chance_below(j) - 0.5;
  });
  const double noise = 1 / std::sqrt(static_cast<double>(count));
  for (std::vector<double>& own : chances) {
    const double correlation = std::inner_product(own.begin() + 1, own.end(), own.begin(), 0.0) /
                               std::inner_product(own.begin(), own.end(), own.begin(), 0.0);
    std::ranges::sort(own);
    if (const double gap = ks_distance(own, [](double value) { return value + 0.5; });
        !(gap < std::max(kLeastGap, 2 * noise)))
      return fmt::format("the steps' distribution function is off by {:.2g}", gap);
    if (!(std::abs(correlation) < std::max(kLeastCorrelation, 3.3 * noise)))
      return fmt::format("successive steps keep a correlation of {:.2g} that the model lacks", correlation);
  }
  return "";
}

}  // namespace varclock
