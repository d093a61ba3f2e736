// Fits of K0 and tau_c, as release 0.1 declared them.
#pragma once

#include <numeric>
#include "host/inference/fit.hpp"
#include "host/model/scheduled/scheduled_model.hpp"
#include "host/model/scheduled/snapshot_likelihood.hpp"
#include "host/report/model_report.hpp"
#include "host/surrogate/density.hpp"
#include "host/transport/laws/telegraph.hpp"

namespace varclock {

struct FitOptions {
  bool k0 = false;  // what to fit
  bool tau_c = false;
  FlowOptions flow = {};            // its k0 is the value to hold, or to start from
  bool with_log_likelihood = true;  // in several coordinates it costs more than the fit
};

inline SolverOptions solver_options_of(const FlowOptions& flow) {
  return {.solver = flow.solver, .steps = flow.steps, .dense = flow.dense, .seed = flow.seed};
}

// Under the trained law.
inline std::vector<Observed> observed_of(const Surrogate& model, std::span<const Snapshot> snapshots,
                                         std::optional<double> k0) {
  Place place;
  for (const Condition& one : model.conditions) place.push_back(one.usual.value_or(NAN));
  if (k0) place[model.require_condition("k0")] = *k0;
  if (place.size() > 1 && std::isnan(place[1])) throw InputError("{}", model.conditions[1].if_missing);
  std::vector<Observed> observed;
  for (const auto& [time, samples, response] : snapshots) {
    place[0] = time;
    observed.push_back({ConditionedRows::at_place(samples, model.condition_names(), place), response});
  }
  return observed;
}

// (ln K0, ln tau_c), with tau_c on the normalised clock.
using Point = std::array<double, 2>;
// The log likelihood at a point, with its slope along one parameter if that is asked for.
using Objective = std::function<Evaluation(const Point&, std::optional<int> along)>;

// Several coordinates come from samples, so only the variance can vary.
inline Evaluation likelihood_of_rows(const Model& model, Backend& backend, const Snapshot& snapshot,
                                     const FlowOptions& options, double variance, Slope slope) {
  const Problem& problem = model.problem;
  if (!snapshot.response.is_perfect())
    throw InputError("behind a detector there is a likelihood only in one coordinate");
  const std::vector<double>& rows = snapshot.samples.values;
  const auto sum_of = [&](const std::vector<double>& values) {
    return snapshot.samples.effective_rows() * moments_of(values, snapshot.samples.weights).mean;
  };
  const auto total = [&](double at) {
    return sum_of(log_likelihood(model, backend, readout_at_variance(problem, at), rows, options));
  };
  if (slope == Slope::kNone) return {total(variance), 0};
  if (problem.propagator().is_gaussian() && !problem.propagator().rescales() && !problem.has_axis_noise())
    return {total(variance),
            sum_of(variance_slopes(model, backend, readout_at_variance(problem, variance), rows))};
  // Where the pull is not the score, it says too little of the density's slope.
  const double low = 0.99 * variance;
  const double high = std::min(1.0, 1.01 * variance + 1e-12);
  const double at_low = total(low);
  const double at_high = total(high);
  return {std::lerp(at_low, at_high, (variance - low) / (high - low)), (at_high - at_low) / (high - low)};
}

// The model and the back end must outlive the result.
inline Objective snapshot_objective(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                                    const FitOptions& options) {
  const Clock& clock = model.problem.clock();
  std::vector<std::pair<double, std::function<Evaluation(double variance, double k0, Slope)>>> parts;
  const auto given =
      std::make_shared<const Undrifted>(model, std::vector(snapshots.begin(), snapshots.end()));
  for (const Snapshot& one : given->snapshots) {
    if (one.samples.dims() == 1) {
      parts.emplace_back(clock.tau(one.time), std::bind_front(&SnapshotLikelihood::evaluate,
                                                              std::make_shared<SnapshotLikelihood>(
                                                                  *given->model, backend, one.samples,
                                                                  options.flow, one.response)));
    } else {
      parts.emplace_back(clock.tau(one.time),
                         [given, &backend, &one, flow = options.flow](double variance, double, Slope slope) {
                           return likelihood_of_rows(*given->model, backend, one, flow, variance, slope);
                         });
    }
  }
  return [given, parts, trained = clock.law, fit_tau_c = options.tau_c](const Point& point,
                                                                        std::optional<int> along) {
    const TelegraphLaw law(std::exp(point[1]));
    const Slope slope = !along ? Slope::kNone : *along == 0 ? Slope::kLogK0 : Slope::kVariance;
    Evaluation total{0, 0};
    for (const auto& [tau, part] : parts) {
      const double variance = fit_tau_c ? law.variance(tau) : trained->variance(tau);
      const Evaluation term = part(variance, std::exp(point[0]), slope);
      total.value += term.value;
      total.slope += term.slope * (slope == Slope::kVariance ? law.sensitivity(tau) : 1);
    }
    return total;
  };
}

class Fit {
 public:
  // The back end must outlive this.
  Fit(const Model& model, Backend& backend, std::span<const Snapshot> snapshots, const FitOptions& options) {
    const SharedModel surrogate = surrogate_of(model);
    std::vector<int> free;
    if (options.k0) free.push_back(surrogate->require_condition("k0"));
    if (options.tau_c) free.push_back(surrogate->require_condition("tau-c"));
    std::optional<double> k0 = options.flow.k0;
    if (options.k0 && !k0) k0 = std::sqrt(surrogate->conditions[1].low * surrogate->conditions[1].high);
    run_ = [surrogate, &backend, free, observed = observed_of(*surrogate, snapshots, k0),
            solver = solver_options_of(options.flow)](bool with_maps) {
      return free.empty() ? FitResult{} : fit(*surrogate, backend, observed, free, solver, with_maps);
    };
    estimates_ = run_(false).estimates;
    const Clock& clock = model.problem.clock();
    const Point best{
        std::log(options.k0 ? estimates_[0].interval.estimate : model.problem.entrance().resolve_k0(k0)),
        options.tau_c ? std::log(estimates_.back().interval.estimate / (clock.end - clock.start)) : 0};
    for (const Snapshot& one : snapshots) {
      const Samples& rows = one.samples;
      const double worth = rows.weights.empty() ? 1
                                                : std::reduce(rows.weights.begin(), rows.weights.end()) /
                                                      rows.effective_rows();
      const bool is_known = options.with_log_likelihood && (rows.dims() == 1 || one.response.is_perfect());
      log_likelihood_ +=
          is_known ? worth * snapshot_objective(model, backend, {&one, 1}, options)(best, {}).value : NAN;
    }
  }

  const std::vector<Estimate>& estimates() const { return estimates_; }
  // Each row counts as often as its weight says. NaN if it was not asked for, or in several coordinates
  // behind a detector.
  double log_likelihood() const { return log_likelihood_; }
  Figure profile_figure() const {
    FitResult result = run_(true);
    result.surface = {};
    return fit_figure(result);
  }

 private:
  std::function<FitResult(bool with_maps)> run_;
  std::vector<Estimate> estimates_;
  double log_likelihood_ = 0;
};

}  // namespace varclock
