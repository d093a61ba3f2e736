#include "host/inference/inference.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/inference/goodness.hpp"
#include "host/inference/score_match.hpp"
#include "host/inference/seen_rows.hpp"
#include "host/model/scheduled/density.hpp"
#include "host/model/scheduled/draws.hpp"
#include "host/transport/laws/telegraph.hpp"

namespace varclock {

// A fit moves a snapshot along the law, while its drift stays that of its own time. So the drift comes off
// first.
struct Undrifted {
  Undrifted(const Model& given, std::span<const Snapshot> observed) : model(&given), snapshots(observed) {
    const Medium& medium = given.problem.medium();
    if (medium.drifts.empty()) return;
    model = &own_model.emplace(Model{given.problem.without_drift(), given.settings, given.state});
    own_snapshots.assign(observed.begin(), observed.end());
    snapshots = own_snapshots;
    for (auto& [time, samples, response] : own_snapshots) {
      for (int j = 0; j < samples.dims(); ++j) {
        const double shift = medium.shift_of(j, time);
        for (Index row = 0; row < samples.rows(); ++row) samples.values[row * samples.dims() + j] -= shift;
        if (response.is_perfect()) continue;
        Channel& channel = response.channels[j];
        channel.low -= shift;
        channel.high -= shift;
        for (Index at = j; at < std::ssize(samples.values); at += samples.dims())
          samples.values[at] = channel.report(samples.values[at]);
      }
    }
  }

  const Model* model;
  std::span<const Snapshot> snapshots;
  std::optional<Model> own_model;
  std::vector<Snapshot> own_snapshots;
};

namespace {

constexpr std::array kParameterNames = {"k0", "tau-c"};
// Beyond these the telegraph law is linear, or quadratic, to a part in a thousand.
constexpr double kLeastTauC = 1e-4;
constexpr double kMostTauC = 1e3;

Bounds held_at(double value) { return {value, value, value}; }

Bounds k0_bounds(const Entrance& entrance, const FitOptions& options) {
  if (!options.k0) {
    const double k0 = entrance.resolve_k0(options.flow.k0);
    return held_at(entrance.is_student_t() ? std::log(k0) : 0);
  }
  const std::vector<double>& values = entrance.k0_set().values;
  if (values.size() < 2) {
    throw InputError(
        "this model has no K0 to fit, since it was trained on {}; train with ⟦student-t=LOW:HIGH⟧",
        values.empty() ? "samples" : "one value");
  }
  const double start =
      entrance.resolve_k0(options.flow.k0.value_or(std::sqrt(values.front() * values.back())));
  return {std::log(values.front()), std::log(start), std::log(values.back())};
}

Bounds tau_c_bounds(const Problem& problem, const FitOptions& options) {
  if (!options.tau_c) return held_at(0);
  const LawSpec law = problem.clock().law->spec();
  if (law.name != "telegraph")
    throw InputError("this model has no tau-c to fit, since its law is {}; train with ⟦law=telegraph:TC⟧",
                     law.name);
  if (problem.propagator().depends_on_clock()) {
    throw InputError("tau-c cannot be fitted with the {} kernel, whose shape is tied to the trained law",
                     problem.propagator_spec().name);
  }
  return {std::log(kLeastTauC), std::log(std::clamp(law.parameter.value_or(1), kLeastTauC, kMostTauC)),
          std::log(kMostTauC)};
}

std::string caveat_of(int parameter, const Interval& interval, const Bounds& bounds) {
  const char* range = parameter == 0 ? "the trained range" : "the range searched";
  const char* more_data = parameter == 0 ? "K0 fades with time, so use an earlier snapshot or more rows"
                                         : "use snapshots between the start and the end of the law";
  const bool open_below = interval.low == bounds.low;
  const bool open_above = interval.high == bounds.high;
  if (open_below && open_above)
    return fmt::format("the data cannot fix it: the interval fills {}; {}", range, more_data);
  if (interval.estimate == bounds.low || interval.estimate == bounds.high) {
    return fmt::format("the estimate lies on the edge of {}, and the best value may lie beyond{}", range,
                       parameter == 0 ? "; train with a wider ⟦student-t⟧" : "");
  }
  if (!open_below && !open_above) return "";
  return fmt::format("the interval's {} end is the edge of {}, not a limit set by the data",
                     open_below ? "lower" : "upper", range);
}

double variance_at(const Clock& clock, const FitOptions& options, const Point& point, double time) {
  return options.tau_c ? TelegraphLaw(std::exp(point[1])).variance(clock.tau(time)) : clock.variance(time);
}

// The likelihood takes rows for independent and the model for exact. These limits allow for both (the
// sandwich).
Point widened_limits(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                     const FitOptions& options, const Point& best) {
  const Clock& clock = model.problem.clock();
  std::vector<std::array<SnapshotLikelihood::RowSlopes, 2>> slopes;
  std::array<Point, 2> information{};
  for (const Snapshot& snapshot : snapshots) {
    const SnapshotLikelihood part(model, backend, snapshot.samples, options.flow, snapshot.response);
    const auto along = [&](bool fitted, Slope slope, double factor) {
      SnapshotLikelihood::RowSlopes found{std::vector<double>(snapshot.samples.rows()), 0};
      if (fitted)
        found = part.row_slopes(variance_at(clock, options, best, snapshot.time), std::exp(best[0]), slope);
      for (double& row : found.rows) row *= factor;
      found.bias *= factor;
      return found;
    };
    slopes.push_back({along(options.k0, Slope::kLogK0, 1),
                      along(options.tau_c, Slope::kVariance,
                            TelegraphLaw(std::exp(best[1])).sensitivity(clock.tau(snapshot.time)))});
    const std::vector<double> weights = snapshot.samples.effective_weights();
    for (const int entry : {0, 1, 2, 3}) {
      const std::vector<double>& rows = slopes.back()[entry / 2].rows;
      for (std::size_t i = 0; i < rows.size(); ++i)
        information[entry / 2][entry % 2] +=
            weight_at(weights, i) * rows[i] * slopes.back()[entry % 2].rows[i];
    }
  }
  Point limits{kIntervalDrop, kIntervalDrop};
  for (const int p : {0, 1}) {
    // The profile's slope is a row's own, less the part that the other parameter takes up.
    const double taken = information[1 - p][1 - p] > 0 ? information[0][1] / information[1 - p][1 - p] : 0;
    const double curvature = information[p][p] - taken * information[0][1];
    if (!(curvature > 0)) continue;
    GroupedSum sum;
    double bias = 0;
    for (std::size_t s = 0; s < snapshots.size(); ++s) {
      std::vector<double> terms = slopes[s][p].rows;
      for (std::size_t i = 0; i < terms.size(); ++i) terms[i] -= taken * slopes[s][1 - p].rows[i];
      sum.add(terms, snapshots[s].samples.groups, snapshots[s].samples.effective_weights());
      bias += snapshots[s].samples.effective_rows() * (slopes[s][p].bias - taken * slopes[s][1 - p].bias);
    }
    const Uncertainty inflation = (sum.error() + Uncertainty{bias * bias}) * (1 / std::sqrt(curvature));
    // A few groups can agree by chance, but rows that depend on each other are never surer than independent
    // ones.
    limits[p] = std::max(kIntervalDrop, interval_drop(inflation));
  }
  return limits;
}

// Empty if the model at `times` describes the snapshots.
std::string misfit_of(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                      std::span<const double> times, const FlowOptions& flow, const std::string& fitted) {
  constexpr double kSignificance = 0.01;
  const Problem& problem = model.problem;
  Index enough = 20'000;
  for (const Snapshot& snapshot : snapshots) enough = std::max(enough, 4 * snapshot.samples.rows());
  std::vector<Samples> drawn =
      sample(model, backend, times, std::min(enough, samples_for_test(problem.entrance().dims())), flow);
  for (std::size_t s = 0; s < drawn.size(); ++s)
    drawn[s] = seen_by(snapshots[s].response, std::move(drawn[s]), flow.seed);
  const std::vector<Goodness> tests =
      test_goodness(backend.context(), problem, flow.k0.value_or(0), snapshots, times, drawn, flow.seed);
  const auto worst = std::ranges::min_element(tests, {}, &Goodness::p_value);
  if (worst == tests.end() || worst->p_value() > kSignificance) return "";
  const ColumnGoodness column = std::ranges::min(worst->columns, {}, &ColumnGoodness::p_value);
  const std::string fault = column.p_value > kSignificance ? "its columns depend on each other in another way"
                            : column.mean.is_significant
                                ? fmt::format("its mean is off by {:.3g}", column.mean.difference)
                            : column.variance.is_significant
                                ? fmt::format("its variance is off by {:.3g}", column.variance.difference)
                                : "its shape is another";
  return fmt::format("no {} fits the snapshot at time {:g} ({}), so the interval cannot be trusted: {}",
                     fitted, snapshots[worst - tests.begin()].time, describe_p_value(worst->p_value()),
                     fault);
}

}  // namespace

Objective snapshot_objective(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                             const FitOptions& options) {
  const Clock& clock = model.problem.clock();
  auto parts = std::make_shared<std::vector<std::pair<double, SnapshotLikelihood>>>();
  const auto given = std::make_shared<const Undrifted>(model, snapshots);
  for (const Snapshot& snapshot : given->snapshots)
    parts->emplace_back(clock.tau(snapshot.time), SnapshotLikelihood(*given->model, backend, snapshot.samples,
                                                                     options.flow, snapshot.response));
  return [given, parts, trained = clock.law, fit_tau_c = options.tau_c](const Point& point,
                                                                        std::optional<int> along) {
    const TelegraphLaw law(std::exp(point[1]));
    const Slope slope = !along ? Slope::kNone : *along == 0 ? Slope::kLogK0 : Slope::kVariance;
    Evaluation total{0, 0};
    for (const auto& [tau, part] : *parts) {
      const double variance = fit_tau_c ? law.variance(tau) : trained->variance(tau);
      const Evaluation term = part.evaluate(variance, std::exp(point[0]), slope);
      total.value += term.value;
      total.slope += term.slope * (slope == Slope::kVariance ? law.sensitivity(tau) : 1);
    }
    return total;
  };
}

Fit::Surface Fit::surface_of(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                             const FitOptions& options, const std::array<Bounds, 2>& bounds) {
  if (options.tau_c && !model.problem.entrance().is_student_t()) {
    ScoreMatch match =
        match_scores(model, backend, snapshots, with_row_steps(model, options.flow), bounds[1]);
    return {{std::move(match.objective), bounds}, {match.limit, match.limit}};
  }
  Profile profile(snapshot_objective(model, backend, snapshots, options), bounds);
  const Point limits = widened_limits(model, backend, snapshots, options, profile.best());
  return {std::move(profile), limits};
}

Fit::Fit(const Model& drifting, Backend& backend, std::span<const Snapshot> observed,
         const FitOptions& options)
    : given_(std::make_shared<const Undrifted>(drifting, observed)),
      bounds_{k0_bounds(drifting.problem.entrance(), options), tau_c_bounds(drifting.problem, options)},
      units_{1, drifting.problem.clock().end - drifting.problem.clock().start},
      surface_(surface_of(*given_->model, backend, given_->snapshots, options, bounds_)) {
  const Model& model = *given_->model;
  const std::span<const Snapshot> snapshots = given_->snapshots;
  const Point& best = surface_.profile.best();
  const Clock& clock = model.problem.clock();
  FlowOptions flow = options.flow;
  if (options.k0) {
    const std::vector<double>& trained = model.problem.entrance().k0_set().values;
    flow.k0 = std::clamp(std::exp(best[0]), trained.front(), trained.back());
  } else if (model.problem.entrance().is_student_t()) {
    flow.k0 = model.problem.entrance().resolve_k0(flow.k0);
  }
  std::vector<double> times;  // at which the trained law has added what the fitted one has
  for (const Snapshot& snapshot : snapshots) {
    const Samples& rows = snapshot.samples;
    const double worth = rows.weights.empty()
                             ? 1
                             : std::reduce(rows.weights.begin(), rows.weights.end()) / rows.effective_rows();
    const bool is_known = options.with_log_likelihood && (rows.dims() == 1 || snapshot.response.is_perfect());
    log_likelihood_ +=
        is_known ? worth * snapshot_objective(model, backend, {&snapshot, 1}, options)(best, {}).value : NAN;
    times.push_back(clock.time_of_variance(variance_at(clock, options, best, snapshot.time)));
    warn_of_outside(backend.context(), model, times.back(), snapshot.samples.values, std::exp(best[0]));
    note_known_tail(backend.context(), model, times.back(), snapshot.samples.values, flow);
  }
  const std::string misfit = misfit_of(model, backend, snapshots, times, flow,
                                       !options.tau_c ? "K0"
                                       : options.k0   ? "K0 and tau_c"
                                                      : "tau_c");
  const std::string dependence = dependence_caveat(snapshots);

  for (const int p : {0, 1}) {
    if (!bounds_[p].is_free()) continue;
    const Interval logs = surface_.profile.interval(p, surface_.limits[p]);
    const auto in_units = [&](double log) { return units_[p] * std::exp(log); };
    std::vector<std::string> caveats{misfit, caveat_of(p, logs, bounds_[p]), dependence};
    std::erase(caveats, "");
    estimates_.push_back({kParameterNames[p],
                          {in_units(logs.estimate), in_units(logs.low), in_units(logs.high)},
                          backend.context().spell(join(caveats, ". Also, "))});
  }
}

Figure Fit::profile_figure() const {
  Figure figure{"Profile likelihood of the trained model", static_cast<int>(estimates_.size())};
  for (const Estimate& estimate : estimates_) {
    const int p = estimate.name == kParameterNames[0] ? 0 : 1;
    const double low = std::log(estimate.interval.low / units_[p]);
    const double high = std::log(estimate.interval.high / units_[p]);
    const double margin = 0.3 * (high - low);
    Series curve{"profile", Style::kLine, Colour::kBlue};
    for (const double value : linear_spaced(std::max(bounds_[p].low, low - margin),
                                            std::min(bounds_[p].high, high + margin), 21)) {
      curve.x.push_back(units_[p] * std::exp(value));
      curve.y.push_back(surface_.profile.drop(p, value));
    }
    const Series limit{"95% limit",
                       Style::kDashed,
                       Colour::kBlack,
                       {curve.x.front(), curve.x.back()},
                       {surface_.limits[p], surface_.limits[p]}};
    figure.panels.push_back(
        {fmt::format("{} = {:.4g} ({:.4g} to {:.4g})", estimate.name, estimate.interval.estimate,
                     estimate.interval.low, estimate.interval.high),
         {estimate.name, high - low > 3},
         {"fall of the log likelihood (nats)"},
         {curve, limit},
         "top center"});
  }
  return figure;
}

}  // namespace varclock
