#include "host/surrogate/inference.hpp"

#include <algorithm>
#include <cmath>

#include "host/error.hpp"
#include "host/surrogate/likelihood.hpp"
#include "host/transport/laws/telegraph.hpp"

namespace varclock {
namespace {

constexpr std::array kParameterNames = {"k0", "tau-c"};
// Beyond these the telegraph law is linear, or quadratic, to a part in a thousand.
constexpr double kLeastTauC = 1e-4;
constexpr double kMostTauC = 1e3;

Bounds held_at(double value) { return {value, value, value}; }

Bounds k0_bounds(const Entrance& entrance, const FitOptions& options) {
  if (!options.k0)
    return held_at(entrance.is_student_t() ? std::log(entrance.resolve_k0(options.flow.k0)) : 0);
  const std::vector<double>& values = entrance.k0_set().values;
  if (values.size() < 2) {
    throw InputError(
        "this model has no K0 to fit, since it was trained on {}; train with --student-t LOW:HIGH",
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
    throw InputError("this model has no tau-c to fit, since its law is {}; train with --law telegraph:TC",
                     law.name);
  if (problem.kernel().depends_on_clock()) {
    throw InputError("tau-c cannot be fitted with the {} kernel, whose shape is tied to the trained law",
                     problem.kernel_spec().name);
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
                       parameter == 0 ? "; train with a wider --student-t" : "");
  }
  if (!open_below && !open_above) return "";
  return fmt::format("the interval's {} end is the edge of {}, not a limit set by the data",
                     open_below ? "lower" : "upper", range);
}

}  // namespace

Objective snapshot_objective(const Model& model, Backend& backend, std::span<const Snapshot> snapshots,
                             const FitOptions& options) {
  const Clock& clock = model.problem.clock();
  auto parts = std::make_shared<std::vector<std::pair<double, SnapshotLikelihood>>>();
  for (const Snapshot& snapshot : snapshots)
    parts->emplace_back(clock.tau(snapshot.time),
                        SnapshotLikelihood(model, backend, snapshot.samples, options.flow));
  return
      [parts, trained = clock.law, fit_tau_c = options.tau_c](const Point& point, std::optional<int> along) {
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

Fit::Fit(const Model& model, Backend& backend, std::span<const Snapshot> snapshots, const FitOptions& options)
    : bounds_{k0_bounds(model.problem.entrance(), options), tau_c_bounds(model.problem, options)},
      units_{1, model.problem.clock().end - model.problem.clock().start},
      profile_(snapshot_objective(model, backend, snapshots, options), bounds_) {
  for (const int p : {0, 1}) {
    if (!bounds_[p].is_free()) continue;
    const Interval logs = profile_.interval(p);
    const auto in_units = [&](double log) { return units_[p] * std::exp(log); };
    estimates_.push_back({kParameterNames[p],
                          {in_units(logs.estimate), in_units(logs.low), in_units(logs.high)},
                          caveat_of(p, logs, bounds_[p])});
  }
  for (const Snapshot& snapshot : snapshots)
    warn_of_outside(model, snapshot.time, snapshot.samples.values, std::exp(profile_.best()[0]));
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
      curve.y.push_back(profile_.drop(p, value));
    }
    const Series limit{"95% limit",
                       Style::kDashed,
                       Colour::kBlack,
                       {curve.x.front(), curve.x.back()},
                       {kIntervalDrop, kIntervalDrop}};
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
