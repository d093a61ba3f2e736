#include "host/model/paths/process_fit.hpp"

#include <algorithm>
#include <cmath>

#include "host/base/error.hpp"
#include "host/model/least_squares.hpp"
#include "host/model/principal_axes.hpp"
#include "host/tracks/path_statistics.hpp"

namespace varclock {
namespace {

// Of a step's variance. No innovation is smaller, so that single precision can hold a process that is all but
// deterministic.
constexpr double kLeastInnovation = 1e-7;

// The errors of predicting each step forward and backward, from ever more steps.
class BurgErrors {
 public:
  BurgErrors(const TrackRuns& tracks, const Eigen::VectorXd& drift, const Eigen::VectorXd& units,
             std::span<const double> weights)
      : tracks_(tracks), weights_(weights), forward_(tracks.step_count(), Eigen::Vector3d::Zero()) {
    for (Index i = 0; i < tracks.step_count(); ++i) {
      for (int j = 0; j < tracks.dims; ++j) forward_[i][j] = (tracks.step(i)[j] - drift[j]) / units[j];
    }
    backward_ = forward_;
  }

  Eigen::Matrix3d covariance() const {
    Eigen::Matrix3d sum = Eigen::Matrix3d::Zero();
    for (std::size_t i = 0; i < forward_.size(); ++i)
      sum += weight_at(weights_, i) * forward_[i] * forward_[i].transpose();
    return padded(sum, static_cast<double>(forward_.size()));
  }

  // The partial autocorrelation at the next lag, and its number of pairs.
  std::pair<Eigen::Matrix3d, double> next() {
    ++lag_;
    Eigen::Matrix3d ahead = Eigen::Matrix3d::Zero();
    Eigen::Matrix3d behind = ahead;
    Eigen::Matrix3d across = ahead;
    double pairs = 0;
    each_pair([&](const Eigen::Vector3d& f, const Eigen::Vector3d& b, double weight) {
      ahead.noalias() += weight * f * f.transpose();
      behind.noalias() += weight * b * b.transpose();
      across.noalias() += weight * f * b.transpose();
      ++pairs;
    });
    if (pairs < 10 * tracks_.dims) return {Eigen::Matrix3d::Zero(), 1};
    const Eigen::Matrix3d of_forward = whitening_of(padded(ahead, pairs));
    const Eigen::Matrix3d of_backward = whitening_of(padded(behind, pairs));
    across /= pairs;
    const Eigen::Matrix3d forward_gain = across * of_backward.transpose() * of_backward;
    const Eigen::Matrix3d backward_gain = across.transpose() * of_forward.transpose() * of_forward;
    each_pair([&](Eigen::Vector3d& f, Eigen::Vector3d& b, double /*weight*/) {
      const Eigen::Vector3d before = f;
      f.noalias() -= forward_gain * b;
      b.noalias() -= backward_gain * before;
    });
    return {of_forward * across * of_backward.transpose(), pairs};
  }

 private:
  Eigen::Matrix3d padded(const Eigen::Matrix3d& sum, double count) const {
    Eigen::Matrix3d mean = sum / count;
    for (int j = 0; j < 3; ++j) mean(j, j) += j < tracks_.dims ? kLeastInnovation : 1;
    return mean;
  }

  // A backward error stays at the step that it predicts.
  template <class Visit>
  void each_pair(const Visit& visit) {
    for (const TrackRun& run : tracks_.runs) {
      for (Index i = run.first + lag_; i < run.first + run.count; ++i)
        visit(forward_[i], backward_[i - lag_],
              weights_.empty() ? 1 : std::min(weights_[i], weights_[i - lag_]));
    }
  }

  const TrackRuns& tracks_;
  std::span<const double> weights_;
  std::vector<Eigen::Vector3d> forward_, backward_;
  int lag_ = 0;
};

// Of one axis, by Durbin's recursion. It ends with the first one that leaves no innovation.
std::pair<std::vector<double>, bool> partials_of_law(const Eigen::VectorXd& law) {
  const auto at = [&](Index lag) { return lag == 0 ? 0 : law[lag - 1] / law[0]; };
  std::vector<double> correlations{1};
  std::vector<double> coefficients;
  std::vector<double> partials;
  double left = 1;
  for (Index k = 1; k < law.size(); ++k) {
    double rest = correlations.emplace_back((at(k + 1) - 2 * at(k) + at(k - 1)) / 2);
    for (Index i = 1; i < k; ++i) rest -= coefficients[i - 1] * correlations[k - i];
    const double partial = rest / left;
    partials.push_back(partial);
    if (!((left *= 1 - partial * partial) > kLeastInnovation)) return {partials, false};
    const std::vector<double> earlier = coefficients;
    for (Index i = 1; i < k; ++i) coefficients[i - 1] -= partial * earlier[k - 1 - i];
    coefficients.push_back(partial);
  }
  return {partials, true};
}

std::string why_no_process(const Eigen::VectorXd& law, Index lag) {
  for (Index whole = 2; whole <= law.size(); ++whole) {
    for (Index part = 1; 2 * part <= whole; ++part) {
      const double most = std::pow(std::sqrt(law[part - 1]) + std::sqrt(law[whole - part - 1]), 2);
      if (law[whole - 1] > 1.001 * most)
        return fmt::format(
            "it grows faster than t², the growth of straight lines: after {} frames it is {:.4g}, and its "
            "values after {} and {} allow at most {:.4g}",
            whole, law[whole - 1], part, whole - part, most);
    }
  }
  return fmt::format(
      "it bends too sharply by frame {}, where its second difference is no covariance of steps", lag);
}

}  // namespace

Eigen::VectorXd fitted_process(const ProcessForm& form, const TrackRuns& tracks, const Eigen::VectorXd& drift,
                               std::span<const double> weights) {
  const int dims = form.dims;
  const Eigen::Map<const Eigen::MatrixXd> steps(tracks.steps.data(), dims, tracks.step_count());
  const Eigen::VectorXd units = (steps.colwise() - drift).cwiseAbs2().rowwise().mean().cwiseSqrt();
  if (!(units.array() > 1e-9 * drift.array().abs()).all() || !units.allFinite())
    throw InputError("the steps along an axis do not vary, in all tracks or under one set of conditions");
  Eigen::VectorXd parameters(form.size());
  parameters.head(2 * dims) << drift, units.array().log();
  BurgErrors errors(tracks, drift, units, weights);
  const Eigen::MatrixXd factor = cholesky_factor(errors.covariance());
  for (int j = 1; j < dims; ++j) {
    for (int i = 0; i < j; ++i) parameters[form.coupling(j, i)] = std::asinh(factor(j, i) / factor(j, j));
  }
  Eigen::MatrixXd partials(form.memory(), 9);
  Eigen::VectorXd counts(form.memory());
  for (int k = 0; k < form.memory(); ++k) {
    const auto [partial, pairs] = errors.next();
    partials.row(k) = parameters_of_partial(partial).reshaped().transpose();
    counts[k] = pairs;
  }
  const Eigen::MatrixXd of_knots = form.knot_weights();
  const Eigen::MatrixXd weighted = of_knots.transpose() * counts.asDiagonal();
  for (int j = 0; j < dims; ++j) {
    for (int i = 0; i < dims; ++i) {
      const Eigen::VectorXd at_knots = solution_of(weighted * of_knots, weighted * partials.col(j + 3 * i));
      for (int knot = 0; knot < at_knots.size(); ++knot)
        parameters[form.partial(knot, j, i)] = at_knots[knot];
    }
  }
  return parameters;
}

Eigen::VectorXd matched_to_law(const ProcessForm& form, const Eigen::VectorXd& parameters,
                               const Eigen::MatrixXd& law, const Eigen::VectorXd& weights,
                               std::span<const Index> kept_lags) {
  constexpr double kStiffness = 0.1;  // a change of 0.1 in a partial autocorrelation weighs as a miss of 1%
  const Eigen::VectorXd widths = form.knot_weights().colwise().sum();
  std::vector<int> free;
  std::vector<double> stiffness;
  for (int j = 0; j < form.dims; ++j) {
    free.push_back(form.dims + j);
    stiffness.push_back(kStiffness);
    for (int knot = 0; knot < widths.size(); ++knot) {
      free.push_back(form.partial(knot, j, j));
      stiffness.push_back(kStiffness * std::sqrt(widths[knot]));
    }
  }
  const auto changed = [&](const Eigen::VectorXd& change) {
    Eigen::VectorXd trial = parameters;
    trial(free) += change;
    return trial;
  };
  const auto log_increments = [&](const Eigen::MatrixXd& own) {
    Eigen::VectorXd logs(std::ssize(kept_lags) * form.dims);
    for (Index at = 0; at < logs.size(); ++at)
      logs[at] = std::log(increment_variance(own.col(at % form.dims), kept_lags[at / form.dims]));
    return logs;
  };
  const Eigen::VectorXd kept = log_increments(GaussianProcess(form, parameters).law());
  const auto residuals = [&](const Eigen::VectorXd& change) {
    const Eigen::MatrixXd own = GaussianProcess(form, changed(change)).law();
    const Eigen::MatrixXd misses = own.topRows(law.rows()).cwiseQuotient(law).array().log();
    Eigen::VectorXd all(misses.size() + kept.size() + change.size());
    all << (weights.asDiagonal() * misses).reshaped(), kIncrementWeight * (log_increments(own) - kept),
        change.cwiseProduct(Eigen::Map<const Eigen::VectorXd>(stiffness.data(), change.size()));
    return all;
  };
  return changed(least_squares(residuals, Eigen::VectorXd::Zero(std::ssize(free))));
}

Eigen::VectorXd matched_to_tracks(const ProcessForm& form, const Eigen::VectorXd& parameters,
                                  const TrackRuns& tracks) {
  constexpr double kAmplePairs = 500;  // a lag with fewer is noisy, and counts for less
  const MeasuredVariances measured = variances_of(tracks, form.memory());
  Eigen::MatrixXd law = Eigen::MatrixXd::Ones(form.memory(), form.dims);
  Eigen::VectorXd weights = Eigen::VectorXd::Zero(form.memory());
  for (int k = 0; k < form.memory() && measured.disjoint[k] >= 10; ++k) {
    const Eigen::Map<const Eigen::VectorXd> own(measured.variances[k].data(), form.dims);
    if (!(own.array() > 0).all()) continue;
    law.row(k) = own;
    weights[k] = std::min(1.0, static_cast<double>(measured.disjoint[k]) / kAmplePairs);
  }
  return matched_to_law(form, parameters, law, weights, increment_lags(form.memory()));
}

StatedProcess process_of_law(const Context& context, const Eigen::MatrixXd& law) {
  constexpr double kMostMiss = 0.01;
  const auto dims = static_cast<int>(law.cols());
  const auto memory = static_cast<int>(law.rows());
  if (!(law.array() > 0).all()) throw InputError("⟦law⟧ must give a variance above 0 after one frame");
  ProcessForm form{dims};
  for (int lag = 1; lag <= memory; ++lag) form.knots.push_back(lag);
  Eigen::VectorXd parameters = Eigen::VectorXd::Zero(form.size());
  std::string fault;
  for (int j = 0; j < dims; ++j) {
    const auto [partials, is_whole] = partials_of_law(law.col(j));
    parameters[dims + j] = std::log(law(0, j)) / 2;
    for (int k = 0; k < std::ssize(partials); ++k)
      parameters[form.partial(k, j, j)] =
          std::atanh(std::clamp(partials[k], kLeastInnovation - 1, 1 - kLeastInnovation));
    if (!is_whole) fault = why_no_process(law.col(j), std::ssize(partials) + 1);
  }
  // Noise or rounding in a table can be enough for that.
  if (!fault.empty()) {
    form = ProcessForm::smooth(dims, memory);
    parameters.conservativeResize(form.size());
    parameters.tail(form.size() - form.partial(1, 0, 0)).setZero();
    parameters = matched_to_law(form, parameters, law, Eigen::VectorXd::Ones(memory));
    const double miss = (GaussianProcess(form, parameters).law().array() / law.array() - 1).abs().maxCoeff();
    if (!(miss <= kMostMiss)) throw InputError("no process with stationary steps has this ⟦law⟧: {}", fault);
    context.note(fmt::format(
        "no process with random, stationary steps has exactly this law, so one within {:.2g}% of it is used",
        100 * miss));
  }
  return {form, {parameters.begin(), parameters.end()}};
}

}  // namespace varclock
